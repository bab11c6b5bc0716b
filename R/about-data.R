#' Survival after the recurrence of colon cancer
#'
#' The 461 patients of a trial of adjuvant chemotherapy whose cancer recurred
#' and who were followed after that. 409 of them died. The time scales are `t`,
#' since randomisation, and `s`, since recurrence.
#'
#' @format A data frame with 461 rows:
#' \describe{
#'   \item{id, study, rx, sex, age, obstruct, perfor, adhere, nodes, differ,
#'     extent, surg, node4, etype}{As in the death records of [survival::colon].
#'     `rx`, `sex`, `differ`, `extent` and `surg` are factors.}
#'   \item{status}{1 for death, 0 for censoring.}
#'   \item{timedc}{Days from randomisation to death or censoring: `t`.}
#'   \item{timer}{Days from randomisation to recurrence: `u`.}
#'   \item{timesr}{Days from recurrence to death or censoring: `s`.}
#'   \item{entrys, entryt}{Entry on the scales `s` and `t`. To show late entry,
#'     40 patients with `timer <= 500` got a random, artificial `entrys`; for
#'     the others it is 0. Leave these columns out of a real analysis.}
#'   \item{timedc_y, timer_y, timesr_y, entrys_y, entryt_y}{The same five in
#'     years of 365.25 days.}
#' }
#' @source Derived from `colon` in Terry Therneau's package survival. The data
#'   are those of the trial reported by Laurie, Moertel and their colleagues;
#'   [survival::colon] gives the references.
#' @examples
#' with(reccolon2ts, plot_lifelines(timer, timesr, status, lines = FALSE))
"reccolon2ts"

#' Relapse and death in a trial of chemotherapy for colon cancer
#'
#' All 929 patients of the trial behind [reccolon2ts], from randomisation, with
#' a row for each state that they were in. A relapse on the last day of
#' follow-up is put half a day earlier.
#'
#' @format A data frame with 1,397 rows:
#' \describe{
#'   \item{id, rx, sex, age, nodes, node4}{As in [survival::colon], with `sex`
#'     as a factor. `age` is that at randomisation.}
#'   \item{start, stop}{Years since randomisation.}
#'   \item{from}{The state: `"disease-free"` or `"relapse"`.}
#'   \item{to}{How the row ends: `"censored"`, `"relapse"` or `"dead"`.}
#' }
#' @inherit reccolon2ts source
#' @examples
#' with(colon_states, table(from, to))
"colon_states"
