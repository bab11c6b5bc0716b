# Up to format 3, fits and binned data kept their clocks in a plain `sample`.

clocks_of_format_3 <- function(sample, axes) {
  naming <- sample[["naming"]]
  times <- sample[["times"]]
  axes <- union(axes, names(Filter(length, times)))
  clocks <- new_clocks(
    scales = lapply(stats::setNames(nm = axes), function(axis) times[[axis]]),
    plane = sample[["plane"]],
    unit = naming$unit %||% sample[["unit"]],
    stamp = sample[["unit"]],
    entry = sample[["columns"]][["entry"]],
    labels = naming$labels,
    per = naming$per
  )
  title <- sample[["s_title"]]
  if (is.null(title)) clocks else titled_by(clocks, title)
}

sample_of_format_3 <- function(sample) {
  columns <- sample[["columns"]]
  new_sample(
    as.list(sample),
    noun = if (isTRUE(sample[["is_table"]])) "cell",
    columns = columns[names(columns) != "entry"]
  )
}

# Clocks whose `s` is called after another expression, unless it has a label.
titled_by <- function(clocks, expr) {
  labels <- c(clocks$labels, stats::setNames(nm = deparse1(expr)))
  new_clocks(clocks, labels = c(clocks$labels, s = labels[[deparse1(expr)]]))
}
