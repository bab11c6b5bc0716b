# From the bins of one cause to its model.

# `plan` holds what the user asked of it.
model_of <- function(outcome, followup, coded, plan) {
  records <- followup$records
  surface <- plan$surface
  data <- with_design(outcome$binned, coded$design)
  bases <- spaced_bases(
    data$breaks,
    outcome$choice,
    plan$splines,
    surface$kind,
    count_strata(records)
  )
  is_over_t <- is_over_t(followup$clocks)
  if (!is.null(plan$max_t)) {
    bases$u <- extended(
      bases$u,
      plan$max_t - if (is_over_t) 0 else bases$s$range[1]
    )
  }
  pord <- plan$pord %||% chosen_orders(outcome$choice, records)
  terms <- new_terms(
    data,
    bases,
    c(
      plan[c("surface", "spacing", "max_t")],
      list(
        effects = coded$effects,
        degree = plan$splines$degree,
        pord = pord[[length(pord)]],
        is_over_t = is_over_t,
        seen = if (is.null(records$exposure)) followup$limits$t
      )
    )
  )
  warn_if_incommensurate(terms, data$breaks)
  strata <- coded$coding$specials$stratum$levels
  checked_model(
    data,
    without_unused(bases, surface),
    surface$kind,
    pord,
    control = plan$control,
    smooths = coded$coding$smooths,
    spacing = outcome$spacing,
    plain = outcome$plain,
    parts = own_parts(surface$parts),
    terms = if (length(terms) > 0) terms,
    max_t = plan$max_t,
    strata = strata,
    sharing = if (!is.null(strata)) plan$sharing,
    groups = coded$groups,
    relative = if (followup$relative) TRUE,
    excess = if (!is.null(records$background)) TRUE
  )
}

read_max_t <- function(max_t, followup) {
  if (is.null(max_t)) {
    return(NULL)
  }
  check_scales_exist("t", followup$records, "`max_t`")
  max_t <- read_limit(list(max_t = max_t), "max_t", followup$clocks)
  last <- followup$limits[[if (is_over_t(followup$clocks)) "u" else "t"]][2]
  if (max_t < last) {
    abort(
      sprintf(
        "`max_t` = %s is within the data, which reach %s. ",
        format(max_t),
        format(last)
      ),
      "It is for projections; to fit a shorter stretch, use `subset`."
    )
  }
  first <- followup$limits[[if (is_over_t(followup$clocks)) "u" else "t"]][1]
  if (max_t - last > 5 * (last - first)) {
    abort(
      sprintf("`max_t` = %s is too far to project to, ", format(max_t)),
      sprintf(
        "from data whose `t` runs from %s to %s. ",
        format(first),
        format(last)
      ),
      "With three scales, `t` belongs to the first column of `u`."
    )
  }
  max_t
}

# A sum of two scales needs them in one unit, which a surface over both does
# not.
warn_if_incommensurate <- function(terms, breaks) {
  is_used <- running_axes %in% unlist(lapply(terms, `[[`, "axes"))
  for (k in which(is_used & span_ratios(breaks) < 1 / 20)) {
    warn(
      sprintf(
        "`%s` spans under a twentieth of what `s` does, ",
        c("u", "v")[k]
      ),
      "so their sum hardly differs from `s`. Check that both are in the ",
      "same unit.",
      class = "lexishaz_units"
    )
  }
}

# The follow-up with a sample that lets its fit stand alone.
with_origin <- function(followup, source, call, model, coding) {
  used <- c(
    names(source$columns),
    all.vars(source$formula),
    names(followup$variables),
    "lex.dur"
  )
  sample <- new_sample(
    followup$sample,
    variables = lean_variables(
      followup$variables,
      model$data,
      coding,
      followup$clocks
    ),
    origin = origin_of(call, source$data, used, source$places[[1]])
  )
  new_followup(followup, sample = sample)
}
