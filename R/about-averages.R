#' Averages, groups and standard populations
#'
#' [predict()][predict.lexishaz], [quantile()][quantile.lexishaz] and their
#' methods for [multistate()] answer for a group of people in the same way. The
#' people are those of `newdata`, or else those of the fit, and are taken as
#' fixed: limits do not allow for their sampling.
#'
#' @section Who counts:
#' `average = TRUE` gives the mean of the people's survival curves, or of their
#' probabilities of the states. The hazard is that of this mean curve.
#'
#' An average is over people, not rows. It uses the fit's weights, and of each
#' person the first row. Rows are put together by `id`; without it, rows that
#' start where others end are recognised as split records, with a message. The
#' same holds for a `newdata` that has those columns of the fit. Covariates stay
#' as they are in the first row, so one that changes later draws a warning.
#'
#' Those who enter late have survived until then, and are no fair sample of
#' those who start. So in each group where ten or more are followed from time 0,
#' they are left out, with a message. That is what a period analysis needs. The
#' people of a table of follow-up are those at risk in its first cells along
#' `s`.
#'
#' A later `from` conditions the mean curve on survival until then. In a
#' multi-state model it is a landmark instead: the average is over those who are
#' followed at that time, each in the state and with the duration that they had.
#'
#' @section Groups:
#' `by` averages within groups, as `average` does with a data frame that dplyr
#' has grouped. A fit keeps the variables of its model, so those need no data.
#' Any other column is read from the data of the call, if they are still there
#' and in their order.
#'
#' Groups differ only by what the model holds. A `reference` with values of `by`
#' compares each group with the people of that group. It stops unless the model
#' can tell the groups apart: they must be one of its variables, or be made from
#' one, as age groups are from age. Other columns of the `reference` change the
#' covariates of the same people. Without `by`, a `reference` of several whole
#' rows is another population, which may differ in size.
#'
#' @section Standard populations:
#' `standard` weights each group so that it has the ages of a standard
#' population. Printing the result names the edition and where the ages came
#' from, which are also in its attribute `standard`.
#'
#' | Name | Edition | Age groups |
#' |---|---|---|
#' | `"world"` | Segi, as modified by Doll | Five years, to 85+ |
#' | `"who"` | WHO (Ahmad and others, 2001) | Five years, to 100+ |
#' | `"europe"` | Eurostat, 2013 | Five years, to 95+ |
#' | `"europe1976"` | The European standard of 1976 | Five years, to 85+ |
#' | `"us2000"` | United States, 2000 | 0, 1 to 4, then five years, to 85+ |
#' | `"icss1"` to `"icss3"` | Cancer patients, 2004 | 15, 45, 55, 65, 75+ |
#'
#' The last three are the International Cancer Survival Standards of Corazziari,
#' Quinn and Capocaccia.
#'
#' Your own standard is a data frame with the `age` at which each group starts,
#' or its label, and its `weight`. For a standard by age and sex, repeat the
#' ages and add a column that is named and coded as in the data. A group of one
#' sex then gets the weights of that sex.
#'
#' Each person's age at the start comes from the first of these that there is:
#' 1. the argument `age`;
#' 2. the life table of an excess hazard or a mortality ratio;
#' 3. a column called `age`, in any case of letters.
#'
#' Failing those, the call stops. Only if `u` is one column, with the word "age"
#' in its name or label, is that taken, with a warning. Ages are read in the
#' `unit` of the fit. They are read as years if there is no unit, or if only
#' years make sense of the standard, as with times in days and ages in years.
#'
#' Age groups that the data lack altogether are dropped from the standard, with
#' a message. Where the data's own ages are groups, like `"75+"`, the standard's
#' groups inside one of them are merged.
#'
#' @section Standardised rates:
#' If `s` is the age, `standard` without `times` gives the standardised rate of
#' each period, as `hazard`. Within an age group, the fitted rates are weighted
#' by exposure. `s` is known to be the age if its column is called `age`, and in
#' a table of population counts. Otherwise, as in a table of excess deaths or
#' of a few years of follow-up, say `age = "s"`.
#'
#' The periods of a table are its own, and the standard's groups inside its last
#' cell are merged. For records and `Lexis` objects, the periods are the whole
#' years of `t = u + s`. With any kind of data, if an age group has nobody at
#' risk in some period, the people that it has in the nearest period stand in,
#' and the share of the rate that lies beyond the data is reported.
#'
#' A `reference` names a period, or a group of `by`. With `newdata`, each row
#' gives a period and covariates, and has the ages of all the data; a
#' `reference` then changes any of its columns.
#'
#' @examples
#' fit <- lexishaz(
#'   Surv(timesr_y, status) ~ sex + age, reccolon2ts, u = timer_y, unit =
#'   "years"
#' )
#' found <- predict(
#'   fit, times = 2, by = sex, standard = "icss1",
#'   reference = data.frame(sex = "male")
#' )
#' found[c("sex", "survival", "survival_lower", "survival_upper", "risk_ratio")]
#' @name lexishaz-averages
NULL
