# The arguments of multistate() that name columns: the weights, the clusters,
# the running clocks and the covariates.

# The arguments that are evaluated in the data.
history_keys <- c(
  "id",
  "istate",
  "to",
  "u",
  "weights",
  "subset",
  "cluster",
  "entered",
  "s"
)

# As check_histories(), with the `weight` of each move. Those of weight zero are
# left out.
weighted_histories <- function(read, weights, options) {
  used <- read$moves$used
  weights <- read_weights(replace(weights %||% +used, !used, 0), length(used))
  # A possible move of no weight must not stand for its stay.
  if (!is.null(read$moves$goal)) {
    read$moves$used <- weights > 0
  }
  if (!any(weights > 0)) {
    abort("All `weights` are zero.")
  }
  moves <- check_histories(read, options)
  moves$weight <- weights[moves$row]
  moves[moves$weight > 0, ]
}

# The transitions see only the columns that they use, so they could not list
# the others.
check_state_variables <- function(plans, data) {
  for (plan in plans) {
    absent <- Filter(
      function(name) !exists(name, environment(plan$formula)),
      setdiff(all.vars(plan$formula), names(data))
    )
    if (length(absent) > 0 && !"$" %in% all.names(plan$formula)) {
      abort(
        sprintf("`data` lacks %s, which the model uses. ", as_code(absent)),
        sprintf("The columns are %s.", as_quoted(names(data), most = 12))
      )
    }
  }
}

column_of <- function(expr, key, data, places) {
  columns <- structure(as.list(data), all_columns = names(data))
  found <- if (!is.null(expr)) evaluate_in(expr, key, columns, places)
  if (!is.null(found) && length(found) != nrow(data)) {
    refuse(found, key, "a column of `data`")
  }
  found
}

# The right side of the formula, and apart from it what `cluster()` holds.
split_cluster <- function(formula, cluster) {
  covariates <- if (length(formula) == 3) formula[-2] else formula
  if ("." %in% all.vars(covariates)) {
    abort("In a multi-state model, name the covariates in place of `.`.")
  }
  for (term in Filter(
    function(x) call_name(x) == "cluster",
    summands(covariates[[2]])
  )) {
    cluster <- term[[2]]
    covariates <- stats::update(covariates, bquote(~ . - .(term)))
  }
  list(covariates = covariates, cluster = cluster)
}

# The `readings` of the running clocks at time 0, by move; their expressions as
# `given`; and the `columns` among those that run from row to row.
read_running <- function(given, value, moves, read) {
  if (length(given) > 2) {
    abort("`u` has ", length(given), " columns, but there can be only two.")
  }
  given <- stats::setNames(as.list(given), c("u", "v")[seq_along(given)])
  first <- match(moves$id, moves$id)
  is_fixed <- function(x) {
    all(abs(x - x[first]) <= 1e-6 * (abs(x) + moves$stop), na.rm = TRUE)
  }
  columns <- character()
  readings <- list(u = numeric(nrow(moves)))
  for (axis in names(given)) {
    x <- as_time(value("u", given[[axis]]), "`u`", read$unit)[moves$row]
    refuse_rows(
      !is.finite(x),
      "`u` is missing",
      "Leave such histories out with `subset`.",
      moves$row
    )
    runs <- any(all.vars(given[[axis]]) %in% read$scales) || !is_fixed(x)
    if (runs && !is_fixed(x - moves$start)) {
      refuse_ids(
        x != x[first],
        moves$id,
        "`u` changes from row to row",
        "It is the clock's reading at time 0, in the unit of the times."
      )
    }
    readings[[axis]] <- (x - runs * moves$start)[first]
    if (
      is_between(
        diff(range(readings[[axis]])),
        1e-6 * max(moves$stop),
        max(moves$stop) / 20
      )
    ) {
      warn(
        "`u` spans under a twentieth of what the times do. The clock ",
        "adds the two, ",
        "so check that they are in the same unit."
      )
    }
    columns <- c(
      columns,
      if (runs && is.name(given[[axis]])) deparse1(given[[axis]])
    )
  }
  list(readings = readings, given = given, columns = columns)
}

# The cluster of each move, as a number, if errors are robust.
read_state_clusters <- function(cluster, moves, robust) {
  robust <- if_given(robust, check_flag, "robust")
  if (isFALSE(robust) && !is.null(cluster)) {
    abort("`cluster` asks for robust errors, but `robust` is FALSE.")
  }
  if (is.null(robust %||% cluster) && has_fractions(moves$weight)) {
    inform(
      "`weights` are not whole numbers, so they are taken as sampling ",
      "weights, ",
      "and errors are robust. If they count people, set `robust = FALSE`."
    )
    robust <- TRUE
  }
  if (isTRUE(robust) || !is.null(cluster)) {
    cluster <- as_identifier(cluster[moves$row] %||% moves$id)
    refuse_rows(
      is.na(cluster),
      "`cluster` is missing",
      "Give each row one.",
      moves$row
    )
    match(cluster, unique(cluster))
  }
}
