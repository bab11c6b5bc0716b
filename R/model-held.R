# Covariates that the surface holds already: it has a line in each time scale,
# for each stratum.

# The places in the model matrix of columns that a term has one too many, as in
# `g + g:u`. A term that is held altogether is refused. `split` is from
# split_design().
held_columns <- function(split, followup, orders) {
  records <- followup$records
  scales <- list(
    u = records$u,
    v = records[["v"]],
    s = if (!is.null(records$exposure)) records$exit
  )
  # With first differences, the surface leaves the line to a covariate.
  scales <- Filter(
    length,
    scales[!names(scales) %in% names(which(orders == 1))]
  )
  x <- Filter(length, split[c("linear", "smooth", "varying")])
  if (length(scales) == 0 || length(x) == 0) {
    return(NULL)
  }
  find <- function(rows) {
    take <- function(parts) {
      do.call(cbind, unname(lapply(parts, take_rows, rows)))
    }
    made_by_scales(take(x), take(scales), take_rows(records$stratum, rows))
  }
  names <- unlist(lapply(x, colnames), use.names = FALSE)
  size <- 200 + 5 * (length(names) + 4 * count_strata(records))
  rows <- unique(round(seq(1, length(records$exit), length.out = size)))
  held <- if (length(find(rows)) > 0) find(NULL)
  if (length(held) == 0) {
    return(NULL)
  }
  terms <- c(
    split$column_terms[split$linear_at],
    utils::tail(names, length(names) - length(split$linear_at))
  )
  is_whole <- !terms[held] %in% terms[-held] | !grepl(":", terms[held])
  if (any(is_whole)) {
    axes <- in_plane(names(scales), followup$clocks)
    abort(
      as_code(unique(terms[held][is_whole])),
      sprintf(
        " repeats %s, whose effect the surface already holds. ",
        as_code(axes, "or")
      ),
      "Remove it. For an effect of `x` that changes along a time scale, ",
      "write `x + x:u` with that scale's column, and not `x * u`."
    )
  }
  split$linear_at[held]
}

# The columns of `x` that are redundant beside lines in the `scales`, but not
# without them. Of several that would do, these are the first.
made_by_scales <- function(x, scales, stratum) {
  levels <- outer(stratum %||% rep(1, nrow(x)), unique(stratum %||% 1), "==") +
    0
  scales <- scale(scales, scale = FALSE)
  lines <- lapply(seq_len(ncol(scales)), function(k) levels * scales[, k])
  x <- scale(x, scale = FALSE)[, rev(seq_len(ncol(x))), drop = FALSE]
  redundant <- function(beside) {
    found <- qr(cbind(beside, x))
    at <- found$pivot[-seq_len(found$rank)] - ncol(beside)
    ncol(x) + 1 - at[at > 0]
  }
  beside <- do.call(cbind, c(list(levels), lines))
  if (nrow(x) > ncol(beside) + ncol(x) + 2) {
    setdiff(redundant(beside), redundant(levels))
  }
}
