# A prediction is one request: where and for whom (`points`), against whom
# (`reference`), and which `quantities`. Both front doors and the plots build
# one, and have it answered.

new_request <- function(
  fits,
  points,
  quantities,
  level = 0.95,
  se = TRUE,
  reference = NULL,
  simultaneous = FALSE
) {
  quantities <- quantity_table(fits)[quantities]
  if (!is.null(points$average)) {
    quantities <- Filter(function(x) !is.null(x$averaged), quantities)
    quantities <- lapply(quantities, function(x) {
      replace(x, "limits", x["averaged"])
    })
    # Survival is what an average is made for, and the hazard follows from it.
    quantities <- quantities[order(names(quantities) != "survival")]
  }
  # Over a frailty, the causes' cumulative hazards have a meaning only in their
  # sum.
  if (length(fits) > 1 && averages_frailty(fits[[1]], points$designs[[1]])) {
    quantities$cumhazard <- NULL
  }
  if (check_flag(simultaneous, "simultaneous")) {
    check_band(points, se)
  }
  list(
    fits = fits,
    points = points,
    reference = reference,
    quantities = quantities,
    level = check_level(level, "level"),
    se = check_flag(se, "se"),
    simultaneous = simultaneous
  )
}

check_band <- function(points, se) {
  if (isFALSE(se)) {
    abort("`simultaneous = TRUE` asks for limits, so it needs `se = TRUE`.")
  }
  check_size(
    length(unique(points$designs[[1]]$group)),
    "covariates",
    "groups in one simultaneous band",
    "Average over the frailty, or take fewer groups."
  )
  check_size(
    length(points$average$times %||% points$s),
    "band",
    "points in one simultaneous band",
    "A coarser grid over the same region gives nearly the same band."
  )
}

# A request from the arguments of predict(). `where` holds `newdata`, `u`, `s`,
# `t`, `times`, `from` and `reference`; `whom` holds `z`, `id`, `weights`,
# `average`, `path` and `frailty`; and `what` holds `level`, `se`, `rmst` and
# `simultaneous`. Expressions of the fit are evaluated in `env`.
read_request <- function(fits, where, whom, what, env) {
  where <- split_times(where, fits[[1]])
  if (fits[[1]]$clocks$plane == "period") {
    if (!is.null(where[["u"]])) {
      abort("A period life table holds `t` fixed. Give that in place of `u`.")
    }
    where[c("u", "t")] <- list(where[["t"]], NULL)
  }
  where$times <- read_times(where, fits[[1]], isTRUE(whom$path))
  is_compared <- !is.null(where$reference)
  if (is_compared) {
    where <- with_own_people(where, whom)
    whom$z <- whom$z %||% covariates_in(where$newdata, fits)
  }
  rows <- read_rows(fits, where, whom, env)
  points <- arrange_rows(fits, rows, where, whom, env)
  new_request(
    fits,
    points,
    usual_quantities(fits, check_flag(what$rmst, "rmst"), is_compared),
    what$level,
    what$se,
    if (is_compared) read_reference(fits, rows, points, where, whom, env),
    what$simultaneous %||% FALSE
  )
}

# A reference that changes covariates needs the people as rows of data.
with_own_people <- function(where, whom) {
  changed <- setdiff(
    names(check_data_frame(where$reference, "reference")),
    whom[["by"]]
  )
  is_grouped <- !is.null(whom[["by"]] %||% whom[["standard"]])
  if (is_grouped && is.null(where$newdata) && length(changed) > 0) {
    where$newdata <- whom$own()
  }
  where
}

# The rows of `newdata` as points, with their weights in an average.
read_rows <- function(fits, where, whom, env) {
  at <- lapply(c(u = "u", v = "v", s = "s", t = "t"), function(axis) {
    where[[axis]]
  })
  is_timed <- is.null(where$times) ||
    (isTRUE(whom$path) &&
      (!is.null(at$s) || has_time(where$newdata, "s", fits[[1]]$clocks)))
  at$s <- if (is_timed) at$s else where$times[1]
  frailty <- read_frailty(whom$frailty, fits)
  # People differ in a life table, even if the fit does not tell them apart.
  are_own <- all(
    isTRUE(whom$average),
    is.null(c(where$newdata, at$u, at$t, fits[[1]]$digest)),
    !is.null(fits[[1]]$coding$population)
  )
  points <- if (are_own && !is_timed) {
    record_points(fits, at$s, frailty)
  } else {
    read_points(fits, where$newdata, at, whom$z, env, frailty, is_timed)
  }
  if (!is.null(whom$id)) {
    get_column(points$data, check_names(whom$id, "id", 1), "id", "newdata")
  }
  points$from <- read_from(where[["from"]], points$data, fits[[1]], env)
  if (isTRUE(whom$average)) {
    explain_average(fits, points, where, whom)
    points$weights <- average_weights(fits, points, whom$weights, whom$id, env)
    points <- with_groups(fits[[1]], points, whom)
  } else {
    warn_ignored(whom["weights"], "without `average = TRUE`")
  }
  points
}

# From rows to the points of the answer.
arrange_rows <- function(fits, rows, where, whom, env) {
  if (isTRUE(whom$path)) {
    if (isTRUE(whom$average)) {
      abort("`path = TRUE` with `average = TRUE` is not supported.")
    }
    if (averages_frailty(fits[[1]], rows$designs[[1]])) {
      abort(
        "`path = TRUE` with an average over the frailty is not supported. ",
        "Give the group, or `frailty = \"zero\"`."
      )
    }
    return(as_pieces(fits[[1]], rows, where, whom$id, env))
  }
  if (isTRUE(whom$average)) {
    return(as_populations(fits, rows, where$times))
  }
  if (!is.null(where$newdata) && is.null(where[["from"]])) {
    inform_if_pieces(fits[[1]], rows$data, whom$id, env)
  }
  if (is.null(where$times)) rows else points_at_times(rows, where$times)
}

read_times <- function(where, fit, is_path) {
  if (is.null(where$times)) {
    return(NULL)
  }
  given <- c(if (!is_path) where[["s"]], where[["t"]])
  if (length(given) > 0 || has_t_only(where$newdata, fit$clocks)) {
    abort(
      "`times` gives `s` at a fixed `u`, so give neither `s` nor `t`.",
      if (is_diagonal(fit$clocks)) {
        " Give the cohort as `u`, or use `along = \"period\"`."
      } else if (length(given) == 0 && !is.null(fit$clocks$anchor)) {
        paste0(
          " For the readings at the start, add `",
          deparse1(fit$clocks$anchor),
          " = 0` to `newdata`."
        )
      }
    )
  }
  check_numbers(read_time(where$times, "`times`", fit$clocks), "times", NULL)
}

# The fits, as the life lines of a prediction cross them.
along_lines <- function(fits, along) {
  if (check_choice(along, "along", c("cohort", "period")) == "cohort") {
    return(fits)
  }
  if (!is_diagonal(fits[[1]]$clocks)) {
    abort("`along = \"period\"` needs a table that was fitted over `t`.")
  }
  lapply(fits, as_period)
}

read_frailty <- function(frailty, fits) {
  frailty <- check_choice(
    frailty %||% "auto",
    "frailty",
    c("auto", "group", "average", "zero")
  )
  if (frailty != "auto" && !has_frailty(fits[[1]]$model)) {
    warn("`frailty` is ignored: the fit has none.")
  }
  frailty
}

read_from <- function(from, data, fit, env) {
  if (!is.null(from)) {
    check_start(find_time("from", from, data, fit$clocks, env), "`from`", fit)
  }
}

# The points that `points` is compared with. `rows` is what they were made of.
read_reference <- function(fits, rows, points, where, whom, env) {
  given <- as.data.frame(where$reference)
  is_grouped <- isTRUE(whom$average) && length(whom[["by"]]) > 0
  if (is_grouped && !nrow(given) %in% c(1, length(rows$s))) {
    abort("With `by`, `reference` must have one row, or one for each person.")
  }
  of_groups <- intersect(names(given), whom[["by"]])
  if (!is_grouped || nrow(given) > 1 || length(of_groups) == 0) {
    return(reference_points(fits, rows, points, where, whom, env))
  }
  where$reference <- given[setdiff(names(given), of_groups)]
  others <- if (ncol(where$reference) > 0) {
    reference_points(fits, rows, points, where, whom, env)
  }
  against_groups(others %||% points, given[of_groups])
}

reference_points <- function(fits, rows, points, where, whom, env) {
  where <- reference_rows(fits, rows, where, isTRUE(whom$average))
  whom$z <- whom$z %||% covariates_in(where$newdata, fits)
  found <- with_prefix(
    "In `reference`: ",
    suppressMessages(classes = "lexishaz_message", {
      if (!isTRUE(whom$average)) {
        whom$weights <- NULL
      } else if (rows$are_records %||% FALSE && where$is_paired) {
        whom$weights <- rows$weights
      }
      # The same people keep their groups, and their weights in the standard.
      is_same <- where$is_paired &&
        !is.null(whom[["by"]] %||% whom[["standard"]])
      others <- read_rows(
        fits,
        where,
        if (is_same) whom[!names(whom) %in% c("by", "standard")] else whom,
        env
      )
      if (is_same) {
        others[c("weights", "group", "groups")] <- rows[c(
          "weights",
          "group",
          "groups"
        )]
      }
      arrange_rows(fits, others, where, whom, env)
    })
  )
  check_paired(points, found)
  found
}

check_paired <- function(points, others) {
  times <- lapply(list(points, others), function(x) x$average$times)
  if (!identical(times[[1]], times[[2]]) && max(lengths(times)) > 1) {
    abort(
      "The averages of `newdata` and of `reference` are at different values ",
      "of `s`. Give `times`."
    )
  }
  if (!identical(points[["count"]], others[["count"]])) {
    abort("`reference` must hold the paths of the same people as `newdata`.")
  }
}
