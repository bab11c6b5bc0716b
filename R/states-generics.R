# Methods of a multi-state model for other packages, and the generics that have
# a meaning only for one hazard.

# nolint start: object_name_linter, object_length_linter. These are methods.

#' @export
without_records.lexishaz_multistate <- function(fit) {
  fit <- open_states(fit)
  fit$fits <- lapply(fit$fits, function(own) {
    reach <- smooth_ranges(own, fit)
    own <- strip_records(own)
    own$digest$reach <- reach
    own
  })
  fit$store <- list(running = fit$store$running)
  fit$origin <- NULL
  fit$call <- without_values(fit$call)
  fit$formula <- without_values(fit[["formula"]])
  fit$clocks <- lapply(fit$clocks, bare_expression)
  # The names of the states are no records, however many they are.
  is_state <- names(fit$columns) %in% c("state", "goal", "to")
  is_named <- is_state & !is.null(fit$columns$goal)
  fit$columns[!is_named] <- lapply(fit$columns[!is_named], bare_expression)
  fit
}

#' @exportS3Method riskRegression::predictRisk
predictRisk.lexishaz_multistate <- function(
  object,
  newdata,
  times,
  cause = NULL,
  ...,
  outside = "nearest"
) {
  fit <- open_states(object)
  state <- read_cause(fit, cause)
  times <- check_numbers(times, "times", NULL)
  # The rows may say what became of people, which a risk must not know.
  people <- as.data.frame(check_data_frame(newdata, "newdata"))
  people <- at_time_zero(
    fit,
    read_spells_in(plain_rows(people), state_subject(fit), NULL),
    seq_len(nrow(people))
  )
  # Each takes some hundredths of a second, so alike people are done once.
  keys <- c(
    list(seq_len(nrow(people)) * 0),
    do.call(
      c,
      lapply(people, function(x) {
        if (is.matrix(x)) asplit(x, 2) else list(x)
      })
    )
  )
  keys <- combination_keys(lapply(keys, function(x) match(x, x)))
  found <- predict.lexishaz_multistate(
    fit,
    people[!duplicated(keys), , drop = FALSE],
    pmax(times, fit$seen$first),
    se = FALSE,
    outside = outside
  )
  risks <- as_grid(found$ever[found$state == state], times)
  risks[match(keys, unique(keys)), , drop = FALSE]
}

# The state that a `cause` stands for: its name, or its place among the final
# states.
read_cause <- function(fit, cause) {
  final <- setdiff(fit$states, fit$transitions$from)
  if (is.null(cause) && length(final) == 1) {
    return(final)
  }
  place <- suppressWarnings(as.integer(as.character(cause)))
  named <- intersect(as.character(cause), fit$transitions$to)
  counted <- final[intersect(place, seq_along(final))]
  if (length(cause) != 1 || length(c(named, counted)) == 0) {
    refuse(cause, "cause", as_quoted(unique(fit$transitions$to), "or", 20))
  }
  if (length(unique(c(named, counted))) > 1) {
    abort(
      sprintf(
        "`cause` could be the state %s, or final state ",
        as_quoted(named)
      ),
      sprintf("number %d, which is %s. ", place, as_quoted(counted)),
      "Fit with names for the states, in place of numbers."
    )
  }
  c(named, counted)[1]
}

#' @exportS3Method parameters::model_parameters
model_parameters.lexishaz_multistate <- function(model, ...) {
  model_parameters.lexishaz(model, ...)
}

refuse_for_states <- function(generic) {
  abort(
    sprintf(
      "`%s()` is about one hazard, and a multi-state model has ",
      generic
    ),
    "several, each with its own rows and terms. Call it on a transition, as ",
    "in `fit$fits[[1]]`."
  )
}

#' @export
augment.lexishaz_multistate <- function(x, ...) refuse_for_states("augment")

#' @export
concordance.lexishaz_multistate <- function(object, ...) {
  refuse_for_states("concordance")
}

#' @export
labels.lexishaz_multistate <- function(object, ...) refuse_for_states("labels")

#' @export
model.frame.lexishaz_multistate <- function(formula, ...) {
  refuse_for_states("model.frame")
}

#' @export
model.matrix.lexishaz_multistate <- function(object, ...) {
  refuse_for_states("model.matrix")
}

#' @export
na.action.lexishaz_multistate <- function(object, ...) {
  refuse_for_states("na.action")
}

#' @export
terms.lexishaz_multistate <- function(x, ...) refuse_for_states("terms")

#' @rawNamespace S3method(sandwich::estfun,lexishaz_multistate)
estfun.lexishaz_multistate <- function(x, ...) {
  abort(
    "For a sandwich over all transitions, give `multistate()` a `cluster`, or ",
    "`robust = TRUE`."
  )
}

#' @exportS3Method sandwich::bread
bread.lexishaz_multistate <- function(x, ...) estfun.lexishaz_multistate(x)

#' @exportS3Method car::Anova
Anova.lexishaz_multistate <- function(mod, ...) {
  abort("For a multi-state model, use `drop1(fit, test = \"Chisq\")`.")
}

#' @exportS3Method emmeans::recover_data
recover_data.lexishaz_multistate <- function(object, ...) {
  refuse_for_states("emmeans")
}

#' @export
add1.lexishaz_multistate <- function(object, ...) {
  abort(
    "A term can be added to any of the transitions, shared or not. Add it ",
    "with `update()`, and compare the two models with `anova()`."
  )
}

#' @export
sigma.lexishaz_multistate <- function(object, ...) sigma.lexishaz(object)

# nolint end
