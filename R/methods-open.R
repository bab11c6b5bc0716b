# Fits as users hand them in, perhaps saved by an earlier version.

# The fit of each cause, or a list of the one fit, in today's format. Every
# method starts here.
cause_fits <- function(fit) {
  if (!isTRUE(fit$format <= fit_format)) {
    abort("This fit was made by a newer lexishaz. Update the package.")
  }
  lapply(if (has_causes(fit)) fit$fits else list(fit), function(fit) {
    if (fit$format == 1) {
      fit$estimates <- estimates_of_format_1(fit)
    }
    # Format 3 only adds fields, for models that earlier ones could not hold.
    if (fit$format < 4) {
      axes <- names(Filter(length, fit$model$bases))
      fit$clocks <- clocks_of_format_3(fit$sample, axes)
      fit$sample <- sample_of_format_3(fit$sample)
      fit$coding <- new_coding(fit$coding)
    }
    if (fit$format < 5) {
      fit <- fit_of_format_4(fit)
    }
    fit
  })
}

# Up to format 4, a basis was one vector and a model a plain list. Later fields
# of the other types are empty.
fit_of_format_4 <- function(fit) {
  named <- function(basis) {
    if (!is.null(basis)) {
      basis <- unname(basis)
      new_basis(
        range = basis[1:2],
        segments = basis[3],
        degree = basis[4],
        bends = matrix(basis[-(1:4)], 4)
      )
    }
  }
  in_smooth <- function(term) replace(term, "basis", list(named(term$basis)))
  in_term <- function(term) {
    replace(term, "bases", list(lapply(term$bases, named)))
  }
  model <- fit$model
  changed_fit(
    fit,
    format = fit_format,
    model = new_model(
      model,
      data = new_data(model$data),
      bases = lapply(model$bases, named),
      smooths = lapply(model$smooths, in_smooth),
      terms = if_given(model[["terms"]], lapply, in_term)
    ),
    clocks = new_clocks(fit$clocks),
    sample = new_sample(fit$sample, recurs = recurs_in_format_4(fit)),
    coding = new_coding(
      fit$coding,
      smooths = lapply(fit$coding$smooths, in_smooth)
    )
  )
}

# As read_recurrence() finds it, but from the records that the fit kept.
recurs_in_format_4 <- function(fit) {
  data <- fit$model$data
  person <- fit$sample$person
  unit <- person %||%
    data$records$cluster %||%
    if (has_frailty(fit$model)) data$group
  pairs <- successive_rows(data$records, unit)
  columns <- Filter(
    length,
    c(data[c("proportional", "varying")], data$records["stratum"])
  )
  if (
    sum(pairs$follows_event) >= (if (is.null(person)) 5 else 1) &&
      !any(vapply(columns, changes_with_events, NA, pairs))
  ) {
    TRUE
  }
}

check_model <- function(x, name) {
  if (!inherits(x, "lexishaz")) {
    refuse(x, name, "a fit from lexishaz(), fit1ts() or fit2ts()")
  }
  cause_fits(x)
}

check_fit <- function(x, name, scales = NULL) {
  fits <- check_model(x, name)
  if (has_causes(x)) {
    abort("`", name, "` has a fit per cause. Pick one, as in `fit$fits[[1]]`.")
  }
  x <- fits[[1]]
  if (!is.null(scales) && !is.null(x$model$strata)) {
    abort(
      "`",
      name,
      "` has strata, which this does not support. Use predict()."
    )
  }
  if (!is.null(scales) && !count_scales(x) %in% scales) {
    abort(
      "`",
      name,
      "` must be a fit over ",
      if (length(scales) == 1) {
        count_of(scales, "time scale")
      } else {
        "one or two time scales"
      },
      ", but it has ",
      count_scales(x),
      "."
    )
  }
  x
}
