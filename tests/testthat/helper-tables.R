# Life tables in groups of ages. bench/tables.R uses these too.

abridged_edges <- c(0, 1, seq(5, 85, 5), 110)

# The deaths and person-years of `people` who live under rates by year of age.
abridge <- function(rates, edges = abridged_edges, people = 1e6) {
  deaths <- -diff(people * exp(-cumsum(c(0, rates))))
  group <- findInterval(seq_along(rates) - 1, edges)
  data.frame(
    from = utils::head(edges, -1),
    to = edges[-1],
    deaths = c(rowsum(deaths, group)),
    years = c(rowsum(deaths / rates, group))
  )
}

us_rates <- function(sex, year) 365.25 * survival::survexp.us[, sex, year]

fit_abridged <- function(cells, s = quote(cbind(from, to)), ...) {
  do.call(lexishaz, list(cbind(deaths, years) ~ 1, cells, s = s, ...))
}
