#' Test a multi-state model
#'
#' `anova()` of one model tests two assumptions.
#'
#' * *Is the model Markov?* For each transition out of a state that people
#'   enter, it asks whether the time in that state matters beside the running
#'   clock. That is a score test of `~ f(t)` against `~ f(t) + f(s)`, with the
#'   transition's covariates, whatever its own surface. It needs 10 events in
#'   stays of known length.
#' * *Can effects be shared?* Each term in `common()` is tested against an
#'   effect of its own in each transition.
#'
#' With two models, `anova()` compares each transition in which they differ, as
#' [anova.lexishaz()] does. Transitions that share effects in either model are
#' compared together, in one row. There the models may differ in their linear
#' terms, and in which of them are shared.
#'
#' `drop1()` tests each term in all the transitions that have it. For one
#' transition alone, compare two models.
#'
#' Linear effects get likelihood-ratio tests at the smoothing of the larger
#' model, or Wald tests if errors are robust. Curves get score tests.
#'
#' @param object A fit from [multistate()].
#' @param scope Character vector or formula: the terms to drop. By default, all
#'   that are in no interaction.
#' @param test String: `"none"`, or `"Chisq"` to add the tests.
#' @param k Number: what the AIC charges for each effective dimension.
#' @param ... For `anova()`, perhaps a second fit. Otherwise not used.
#' @return A data frame of class `anova`, with a row for each test. From
#'   `anova()` it has `Chisq`, `Df` and `Pr(>Chi)`.
#' @examples
#' fit <- multistate(
#'   Surv(start, stop, to) ~ rx, colon_states, id = id, istate = from,
#'   transitions = list("-> dead" = ~ . + common(sex))
#' )
#' anova(fit)
#' drop1(fit, test = "Chisq")
#' @export
anova.lexishaz_multistate <- function(object, ...) {
  fit <- open_states(object)
  others <- list(...)
  if (isTRUE(others[["test"]] %in% c("Chisq", "LRT"))) {
    others$test <- NULL
  }
  if (length(others) > 1) {
    abort("Give one multi-state model, or two.")
  }
  if (length(others) == 1) {
    tests <- compare_states(fit, open_states(others[[1]]))
    return(state_anova(
      tests,
      "Tests between two multi-state models, by transition"
    ))
  }
  markov <- test_markov(fit)
  shared <- test_sharing(testable_fits(fit))
  if (length(c(markov, shared)) == 0) {
    abort(
      "There is nothing to test: that needs shared effects, or 10 moves or ",
      "more out of a state that is entered at known times, which differ."
    )
  }
  state_anova(
    c(markov, shared),
    c(
      if (length(markov) > 0) {
        c(
          "Does the time in the state matter, beside the running clock?",
          "If it does, the model is not Markov."
        )
      },
      if (length(shared) > 0) {
        "Does a shared effect differ between its transitions?"
      }
    )
  )
}

state_anova <- function(tests, heading) {
  table <- as.data.frame(do.call(rbind, tests))
  as_anova(
    stats::setNames(table, c("Chisq", "Df", "Pr(>Chi)")),
    paste0(heading, "\n", collapse = "")
  )
}

test_markov <- function(fit) {
  moves <- stored_moves(fit$store)
  events <- function(k) {
    own <- fit$transitions[k, ]
    sum(is_at_risk(moves, own) & moves$known & moves$to == own$to)
  }
  is_tested <- vapply(seq_along(fit$fits), events, 0) >=
    fewest_events[["constant"]] &
    fit$transitions$from %in% fit$transitions$to &
    vapply(fit$fits, count_scales, 0) > 1
  tested <- fit$fits[is_tested]
  for_transitions(names(tested))(function(k) {
    own <- tested[[k]]
    call <- own$call
    call$formula <- formula(own)
    call$surface <- if (count_scales(own) == 3) {
      ~ f(s) + f(t) + f(v + s)
    } else {
      ~ f(s) + f(t)
    }
    call$subset <- call("&", call$subset, as.name(fit$store$names[["known"]]))
    call[c("lrho", "nseg", "pord")] <- NULL
    # The fit itself has said all that there is to say about these data.
    both <- suppressMessages(suppressWarnings(eval(call, topenv())))
    test_part(list(both), "f(s)")
  })
}

# The transitions, ready to be fitted again side by side.
testable_fits <- function(fit) {
  lapply(linked_fits(fit), function(own) {
    model <- with_all_clusters(need_records(own$model), own$sample, fit$store)
    changed_fit(own, model = model)
  })
}

# Such fits with the estimates of their models, which have changed. Their
# smoothing is chosen as before, unless `lrho` gives that of each.
refitted <- function(fits, lrho = NULL) {
  models <- lapply(fits, `[[`, "model")
  if (!is.null(lrho)) {
    models <- Map(with_smoothing, models, "fixed", "reml", lrho)
  }
  results <- run_transitions(models)
  for (k in seq_along(fits)) {
    names(results[[k]]$between) <- names(fits)[seq_along(results[[k]]$between)]
    fits[[k]]$estimates <- results[[k]]
  }
  fits
}

smoothing_of <- function(fits) lapply(fits, function(fit) fit$estimates$lrho)

# For each shared term, the test against separate effects.
test_sharing <- function(fits) {
  effects <- state_effects(fits)
  terms <- written_term(effects$term, effects$group)
  # Both orders of an interaction have the same effects.
  terms <- terms[match(effects$effect, effects$effect)]
  tested <- unique(terms[duplicated(effects$effect)])
  lapply(stats::setNames(nm = tested), function(term) {
    separate <- lapply(fits, function(fit) {
      common <- fit$model$common
      if (!is.null(common)) {
        common[common %in% effects$effect[terms == term]] <- NA
      }
      changed_fit(fit, model = new_model(fit$model, common = common))
    })
    tryCatch(
      test_linear(fits, refitted(separate, smoothing_of(fits))),
      lexishaz_error = function(e) {
        warn(
          sprintf(
            "There is no test of %s, since some transition ",
            as_code(term)
          ),
          "cannot estimate all of it alone. Fit the model with separate ",
          "effects, and give both to `anova()`."
        )
        rep(NA_real_, 3)
      }
    )
  })
}

# The test between two sets of fits that differ in their linear effects. Those
# of the `small` one must be the `large` one's, or be equal or zero there.
test_linear <- function(small, large) {
  map <- effect_map(small, large)
  if (is_robust(large[[1]]$model)) {
    contrasts <- qr.Q(qr(map), TRUE)[,
      seq(ncol(map) + 1, nrow(map)),
      drop = FALSE
    ]
    effects <- state_effects(large)$effect
    return(with_p_value(wald_of(
      crossprod(
        contrasts,
        unlist(lapply(large, linear_estimates))[!duplicated(effects)]
      ),
      crossprod(contrasts, effect_covariance(large) %*% contrasts)
    )))
  }
  # With the same penalties, the penalised likelihoods are nested exactly.
  null <- Map(small, large, f = function(small, large) {
    changed_fit(small, model = on_axes_of(small$model, large$model))
  })
  lrho <- Map(null, large, f = function(small, large) {
    names <- lapply(list(small$model, large$model), smoothing_names)
    large$estimates$lrho[match(names[[1]], names[[2]])]
  })
  height <- function(fits) {
    2 * total_of(fits, "loglik") - total_of(fits, "roughness")
  }
  gain <- height(large) - height(refitted(null, lrho))
  with_p_value(c(max(gain, 0), nrow(map) - ncol(map)))
}

linear_estimates <- function(fit) linear_effects(fit$estimates, fit$model)$beta

# The matrix that gives the effects of the `large` model from those of the
# `small` one, or NULL if the first does not hold the second and more.
effect_map <- function(small, large) {
  blocks <- Map(column_map, small, large)
  if (any(vapply(blocks, is.null, NA))) {
    return(NULL)
  }
  effects <- lapply(list(small, large), function(x) state_effects(x)$effect)
  map <- block_matrix(blocks) %*%
    outer(effects[[1]], unique(effects[[1]]), `==`)
  # What the large model shares must be the same in each of its transitions.
  is_equal <- abs(map - map[match(effects[[2]], effects[[2]]), ]) < 1e-6
  map <- map[!duplicated(effects[[2]]), , drop = FALSE]
  if (all(is_equal) && ncol(map) < nrow(map)) map
}

# The same for the linear columns of one transition.
column_map <- function(small, large) {
  x <- lapply(list(small, large), function(fit) {
    linear_matrix(fit$model, own_design(fit), length(fit_records(fit)$exit))
  })
  found <- match(colnames(x[[1]]), colnames(x[[2]]))
  if (!anyNA(found)) {
    return(outer(seq_len(ncol(x[[2]])), found, `==`) + 0)
  }
  # A factor is coded otherwise where a transition lacks its first level.
  x <- lapply(x, scale, scale = FALSE)
  solved <- qr(x[[2]])
  if (
    ncol(x[[2]]) > 0 &&
      solved$rank == ncol(x[[2]]) &&
      all(colSums(qr.resid(solved, x[[1]])^2) <= 1e-10 * colSums(x[[1]]^2))
  ) {
    qr.coef(solved, x[[1]])
  }
}

compare_states <- function(first, second) {
  if (!identical(names(first$fits), names(second$fits))) {
    abort("The models must have the same transitions, in the same order.")
  }
  both <- lapply(list(first, second), testable_fits)
  of_both <- function(of, value) {
    lapply(both, function(fits) vapply(fits, of, value))
  }
  shares <- Reduce(`|`, of_both(function(fit) !is.null(fit$model$common), NA))
  differ <- do.call(`!=`, of_both(describe_predictor, ""))
  pair_of <- function(name) lapply(both, `[[`, name)
  alone <- names(which(differ & !shares))
  tests <- for_transitions(alone)(function(k) {
    pair <- pair_of(alone[k])
    check_same_data(pair)
    test_pair(pair[1], pair[2])
  })
  shared <- lapply(both, function(fits) {
    state_effects(fits)[c("transition", "effect")]
  })
  shared <- lapply(shared, function(x) {
    effects <- x$effect[shares[x$transition]]
    match(effects, effects)
  })
  if (any(differ & shares) || !identical(shared[[1]], shared[[2]])) {
    for_transitions(names(which(shares)))(function(k) {
      check_linear_change(pair_of(names(which(shares))[k]))
    })
    name <- toString(names(which(shares)))
    tests[[name]] <- test_either_way(lapply(both, some_transitions, shares))
  }
  if (length(tests) == 0) {
    abort("The models are the same in every transition.")
  }
  tests
}

# The transitions that are `kept`, with their covariances among themselves.
some_transitions <- function(fits, kept) {
  lapply(fits[kept], function(fit) {
    between <- fit$estimates$between
    fit$estimates$between <- between[names(between) %in% names(fits)[kept]]
    fit
  })
}

check_linear_change <- function(pair) {
  check_same_data(pair)
  others <- function(model) {
    list(
      names(curve_columns(model)),
      model$data$records[c("offset", "stratum")]
    )
  }
  if (!has_one_surface(pair) || !agree_in(pair, others)) {
    abort(
      "Where effects are shared, the models may differ only in their linear ",
      "terms. Test a curve with `drop1()`, or compare the models by `AIC()`."
    )
  }
}

test_either_way <- function(both) {
  for (pair in list(both, rev(both))) {
    if (!is.null(effect_map(pair[[1]], pair[[2]]))) {
      return(test_linear(pair[[1]], pair[[2]]))
    }
  }
  abort(
    "One model must hold the other: all its terms, shared no more widely. ",
    "Compare others with AIC()."
  )
}

#' @rdname anova.lexishaz_multistate
#' @export
drop1.lexishaz_multistate <- function(
  object,
  scope,
  test = c("none", "Chisq"),
  k = 2,
  ...
) {
  check_dots(..., .quiet = c("scale", "trace"))
  test <- check_choice(test, "test", c("none", "Chisq", "LRT"))
  fits <- testable_fits(open_states(object))
  terms <- state_terms(fits)
  scope <- if (missing(scope)) {
    setdiff(terms$written, terms$written[terms$is_held])
  } else if (inherits(scope, "formula")) {
    labels(stats::terms(scope))
  } else {
    check_names(scope, "scope")
  }
  unknown <- setdiff(scope, terms$written)
  if (length(unknown) > 0) {
    abort(
      sprintf(
        "`scope` has %s, which is no term of the fit. ",
        as_code(unknown)
      ),
      sprintf("Its terms are %s.", as_code(unique(terms$written), most = 12))
    )
  }
  rows <- lapply(scope, function(name) {
    own <- terms[terms$written == name, ]
    small <- fits
    small[own$transition] <- Map(drop_columns, fits[own$transition], own$term)
    small <- refitted(small)
    found <- if (all(own$is_linear)) {
      test_linear(small, fits)
    } else {
      test_pair(small[own$transition], fits[own$transition])
    }
    c(found[2], criterion_of(small, k)[2], found[c(1, 3)])
  })
  table <- as.data.frame(
    do.call(rbind, c(list(c(NA, criterion_of(fits, k)[2], NA, NA)), rows)),
    row.names = c("<none>", scope)
  )
  statistic <- if (is_robust(fits[[1]]$model)) "Wald" else "LRT"
  names(table) <- c("Df", "AIC", statistic, "Pr(>Chi)")
  as_anova(
    if (test == "none") table[1:2] else table,
    c(
      "Single term deletions, from all transitions that have the term",
      if (test != "none") score_test_note(scope)
    )
  )
}

# A row for each `term` of each `transition`: how it is `written`, whether it
# `is_linear`, and whether it `is_held` by an interaction.
state_terms <- function(fits) {
  effects <- state_effects(fits)
  do.call(
    rbind,
    unname(Map(fits, names(fits), f = function(fit, name) {
      terms <- as.character(term_labels(fit))
      own <- effects[effects$transition == name, ]
      data.frame(
        transition = rep(name, length(terms)),
        term = terms,
        written = written_term(terms, own$group[match(terms, own$term)]),
        is_linear = terms %in% own$term,
        is_held = lengths(lapply(terms, higher_terms, fit = fit)) > 0
      )
    }))
  )
}
