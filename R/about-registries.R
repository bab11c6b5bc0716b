#' Excess hazards, mortality ratios, tables, Lexis objects and databases
#'
#' What [lexishaz()] takes besides one row per record in a data frame.
#' `vignette("registries")` has an example of each.
#'
#' @section Excess hazards:
#' The hazard is a known rate plus the fitted surface. Give that rate at each
#' record's exit, per unit of `s`, as `expected`; or a life table as
#' `ratetable`:
#' * A ratetable, such as [survival::survexp.us].
#' * A data frame with a row for each `age` (in years), `year` and `sex`, and
#'   the `rate` per person-year. Ages and years are where their cells start, or
#'   labels like `"110+"`. Names may be in any case, or be `agegroup`, `period`,
#'   `haz` or `mx`. Other columns count if `rmap` names them. Patients must be
#'   coded as it is.
#'
#' As in [survival::survexp()], `rmap = list(age = , year = , sex = )` says who
#' each record is when `s` is 0, and what it leaves out is found by its name.
#' Years may be dates or numbers. Those outside the table get its nearest rates,
#' with a message.
#'
#' Give `unit`. Without it times are days, and the call stops if they could as
#' well be years or months: that is, if nobody would then outlive 125, and no
#' more than twice the observed deaths would be expected. Ages are in the unit
#' of the times, but beside a data frame those up to 130 are years. `print()`
#' shows the ages, the years and the expected deaths that came of all this.
#'
#' `hazard` is then the excess, and `survival` the net survival. If `newdata`
#' has the variables of `rmap`, [predict.lexishaz()] adds `all_cause_survival`,
#' the crude probabilities of death `crude_disease` and `crude_other`, the
#' `expected_survival`, and the `years_lost` up to `s` against the population.
#' `standard`, or `average = TRUE` with `weights`, standardises them all.
#'
#' The log-likelihood leaves out a constant of the rates, so `AIC()` compares
#' only fits with the same rates. The excess cannot fall below zero. A message
#' says when it has vanished, as in cured patients. If the likelihood has no
#' maximum, half an excess death is spread over all cells, which gives it one.
#'
#' @section Mortality ratios:
#' With `relative = TRUE` the hazard is the population's rate times the surface.
#' It needs a `ratetable`, which each record follows without being split; for a
#' table of counts, `expected` will do. Use it where mortality is near the
#' population's or below, which an excess cannot be. Effects are ratios of such
#' ratios.
#'
#' [predict.lexishaz()] gives `smr`, and plots show it. With the variables of
#' `rmap` it adds `all_cause_survival`, `expected_survival` and `years_lost`,
#' which can be negative. In an average, `smr` is the deaths among those still
#' alive over the deaths that the population's rates would give them, all
#' being followed from the start of `s`. With the
#' rates of one cause or disease, only `smr` describes real lives.
#'
#' @section Tables:
#' `cbind(events, exposure) ~ x` fits a long data frame of counts, whose cells
#' are given as `s` and `u`. Rows may repeat a cell, and
#' `cbind(cancer, other, exposure)` gives competing causes. Along each axis,
#' cells may be unequal, and come as
#' * edges, `cbind(from, to)`. Ends like 40 and 44 before 45 count as inside;
#' * labels: `"40-44"`, `"<1"`, `"85+"`, or those of [cut()] and `tcut()`;
#' * middles, also as a factor. Lexis triangles are known by their centres, a
#'   third and two thirds across their squares.
#'
#' Along `s`, an open last group of ages ends at 110; any other gets the room
#' that its exposure needs. `print()` says how the cells were read.
#'
#' Each count is fitted to the mean of the smooth hazard over its cell, weighted
#' as the exposure thins out, and `fitted()` gives that mean. Inside a wide cell
#' the hazard's course follows from its neighbours, so a plateau at the oldest
#' ages is missed, and its limits can be too narrow there.
#'
#' In `newdata`, a column of lower edges or of labels gives the time at that
#' edge, and the result has the `s` that was used. A label of `u` gives the
#' point at which its group was fitted. In `rmap`, the columns of `s` and `t`
#' move on with the cells.
#'
#' With `t` in place of `u`, the surface is over age and period. Survival still
#' follows a cohort along its diagonal, with the first period's rates before
#' that period, which is flagged as extrapolated. `along = "period"` in
#' [predict.lexishaz()] gives the life table of one period, also from records.
#'
#' `dispersion = TRUE` lets the variance of a count be a multiple of its mean:
#' Pearson's estimate, from the cells that expect half an event or more, and at
#' least 1. It enters the smoothing, the errors and the tests. [diagnose()] says
#' when it is needed.
#'
#' @section Lexis objects:
#' With a `Lexis` object from Epi, leave the response out and name its time
#' scales: one as `s`, and one or two others as `t`. Each `u` is then `t - s`.
#' Events are moves from the states `from` to the states `to`, by default into
#' those that nobody leaves, and from those that lead there directly; `print()`
#' lists both. Several `to` are competing causes, unless a list joins them, as
#' in `to = list(dead = c("cancer", "other"))`. Split and cut objects give the
#' fit of the whole one. A time scale in `rmap`, or in `u` beside a response
#' like `Surv(since, since + lex.dur, status)`, is taken back to where `s` is 0.
#' So is `t` in a term like `sex:age`.
#'
#' @section Databases:
#' If `data` is a lazy dbplyr table, the database makes the bins, and their sums
#' come back from one statement. Bins and knots follow the data, at the cost of
#' one more query per time scale. Above 400,000 events, that query reads a share
#' of the rows, picked by the last digits of their times. Knots are those that a
#' sample of up to 50,000 events would get, and competing causes share them.
#' With `ds`, or equal `spacing`, the fit is that of the same records in a data
#' frame. For rounded times, up to a million distinct records come back with
#' their counts, and are fitted as in a data frame.
#'
#' Times, the status, `weights` and `subset` may be any expression that dbplyr
#' translates. They mean what they do in R: dates, also as text like
#' `"2024-01-31"`, are subtracted and compared in days, and `%in%`, `pmin()`,
#' `pmax()` and `/` follow R's rules. Text is ordered as the database orders it,
#' and text in a column of numbers is missing. To make sure, **the first 300
#' rows of the columns in these expressions are read into R**, and an expression
#' that gives other values there stops the call. `options(lexishaz.check_rows =
#' 0)` reads none. What you compute with `mutate()` beforehand is not checked.
#'
#' Late entry, three scales and a status like `factor(cause, 0:2)` work.
#' Covariates must have few values, and terms cannot depend on the whole sample,
#' as `scale()` does. Intervals, robust errors and excess hazards need the
#' records.
#'
#' | Database | How it is checked |
#' |---|---|
#' | SQLite | In the tests |
#' | PostgreSQL 15, MariaDB 10.11 | On a server, by `make check-databases` |
#' | Spark 3.5, DuckDB 2.0 | There too; the SQL goes through Python |
#' | SQL Server, Oracle | As text alone. It has never been run |
#'
#' @seealso [tabulate_followup()] for sites that pool their tables, and
#'   [without_records()] for a fit that must leave a secure server.
#' @examples
#' patients <- transform(survival::mgus2, years = futime / 12)
#' excess <- lexishaz(
#'   Surv(years, death) ~ sex, patients, u = age,
#'   ratetable = survival::survexp.mn, rmap = list(year = dxyr + 0.5),
#'   unit = "years", rounding = "exact", nseg = 8
#' )
#' found <- predict(excess, times = 10, average = TRUE)
#' found[c("survival", "all_cause_survival", "crude_disease", "years_lost")]
#' @name lexishaz-registries
NULL
