# nolint start: line_length_linter. A row of a table cannot wrap.

#' What to do about a warning
#'
#' Each warning of lexishaz, by its first words, with what it means for your
#' numbers.
#'
#' @section The data:
#' | Warning | What to do |
#' |---|---|
#' | Rows are left out | They have a missing value, or no time at risk. Fill them in, or accept it with `na.action` |
#' | Levels differ only in case, or are blank | They are fitted as different. Clean the column |
#' | The first level of the status is taken as censoring | If it is a cause, use `relevel()` |
#' | Events at the time of entry are few | Say how times were rounded, in `rounding` |
#' | `u` spans under a twentieth of `s` | Put both in one unit, or set `min_u` and `max_u` |
#' | The rows are split; `lex.Xst` counts as an event | Leave the response out, and name the time scale as `s` |
#' | Rows look like follow-up after an event | Use [multistate()] |
#' | A column is taken as the exposure | In `cbind()`, it comes last |
#' | The life table does not suit the data; times may be in another unit | Check `unit` and `rmap` against what `print()` shows |
#' | Mortality is below the population's | An excess cannot show that. Use `relative = TRUE` |
#' | Histories have gaps; the time of entering is unknown | Complete them, give `entered`, or fit `~ f(t)` |
#'
#' @section The fit:
#' | Warning | What to do |
#' |---|---|
#' | The fit misses the data | Do not report that stretch. Add the part that is named, and see [diagnose()] |
#' | All events lie in one interval | One visit shows no course over time. Use `surface = ~ 1` or `~ f(u)` |
#' | The hazard has narrow peaks | Times are heaped. Give them as intervals, or give `rounding` |
#' | Many events fall in the first bin; a basis is too coarse | Leave `ds` and `nseg` out, or use `spacing = "auto"` |
#' | The fit, or the search, did not converge | Take a simpler `surface` or fewer terms, or fix `lrho` |
#' | The data do not determine an effect | A level has no events, so its estimate is infinite. Merge levels |
#' | The hazard runs off to zero | Use `pord = 1`, or one time scale |
#' | The strongest penalty leaves the fit too flexible | Lower `nseg` |
#' | A term repeats `u`, or is the time of entering | Remove it: the surface has that effect |
#' | Strata, clusters or groups are few or small | Limits may be too narrow. See [lexishaz-groups] |
#' | `weights` are not whole numbers | For sampling weights, errors must be robust |
#' | The fits have different population rates | Compare only fits with the same life table and `relative` |
#'
#' @section Predictions and plots:
#' | Warning | What to do |
#' |---|---|
#' | Points are outside the basis, or a fitted range | They get `NA`. Widen it with `max_s`, `max_u` and their kin, or set `outside = "nearest"` |
#' | A column is taken as the age | Confirm it with `age`, or name another |
#' | No event is dated within the first interval | Report survival from its end on. Finer early times would show more |
#' | `t` is beyond the data | Project with `max_t` |
#' | The data end before `times` | Hazards were held level. Treat the result as a scenario |
#' | Each row averages the records that end there | Give `times` |
#' | The average is over cells; it pools all periods | Give people in `newdata`, or `standard` for rates |
#' | Nearly all enter late | Give people who start, in `newdata` |
#' | A covariate changes during follow-up | Leave it out, or make it a state |
#' | Some hazard is too steep to follow | Look for an infinite effect in each transition |
#' | Some probabilities have errors above 1 | A transition is overfitted. With sampling weights, give `robust = TRUE` |
#' | An argument is unknown, or ignored | Check its spelling, and [plot_options] |
#'
#' @name lexishaz-warnings
NULL

# nolint end
