# What events cannot show if they are known only to lie in common intervals.

# Before the fit, which may fail for this reason.
warn_if_one_visit <- function(model) {
  records <- model$data$records
  if (is.null(records$right) || !"s" %in% names(penalty_orders(model))) {
    return(invisible())
  }
  is_common <- function(rows) {
    found <- rows[!is.na(records$right[rows])]
    all(records$event[rows] == 0) &&
      length(unique(records$exit[found])) <= 1 &&
      length(unique(records$right[found])) <= 1
  }
  # The first few rows clear most samples.
  rows <- seq_along(records$right)
  if (is_common(utils::head(rows, 1000)) && is_common(rows)) {
    warn(
      "All events lie in one interval, up to s = ",
      format(min(records$right, na.rm = TRUE)),
      ", which cannot show how the hazard changes with time. Use `surface = ~ ",
      if (is.null(model$bases$u)) "1" else "f(u)",
      "`, and report only effects and the survival at that time."
    )
  }
}

# Within a first interval the curve goes on as it came, and its limits allow for
# no steeper start.
warn_if_undated <- function(fits, s) {
  for (fit in fits) {
    end <- remembered(fit, "first interval", first_interval(fit))
    if (
      any(is_in_first(s, fit, end), na.rm = TRUE) &&
        remembered(fit, "guessed start", has_guessed_start(fit))
    ) {
      warn(
        "No event is dated within the first interval, up to s = ",
        format(end, digits = 4),
        ", where the hazard is steep. Its course there is a guess, and the ",
        "limits are too narrow. Report survival from that time on, and the ",
        "hazard after it.",
        class = "lexishaz_undated"
      )
      break
    }
  }
}

# The earliest end of an interval, or NULL.
first_interval <- function(fit) {
  end <- min(fit$model$data$records$right, Inf, na.rm = TRUE)
  if (is.finite(end)) end
}

# Times such as 1 / 12 come close to the end of a month, and mean it.
is_in_first <- function(s, fit, end) {
  start <- start_of(fit)
  is_between(s, start, end - 0.03 * (end - start))
}

# Whether the first interval has next to no dated event, and enough others for
# narrow limits, under a hazard that is steep already.
has_guessed_start <- function(fit) {
  end <- first_interval(fit)
  records <- fit$model$data$records
  rows <- which(records$exit < end)
  weight <- records$weight[rows] %||% 1
  right <- records$right[rows]
  is_dated <- is_in_first(records$exit[rows], fit, end) &
    (records$event[rows] > 0 | !is.na(right))
  events <- sum(weight * (right %in% end))
  if (events < max(50, 20 * sum(weight * is_dated))) {
    return(FALSE)
  }
  eta <- mean_log_hazard(fit)
  within <- sum(midpoints_of(fit$model$data$breaks$s) < end)
  abs(eta[1] - eta[min(within + 1, length(eta))]) > max(0.2, 5 / sqrt(events))
}
