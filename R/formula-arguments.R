# From the arguments of lexishaz() to its models, ready to be fitted.

# `arguments` is the frame of a `call` that was made in `caller`. `common` is as
# in a source. Gives the `models`, one for each cause, with the `followup`, the
# `coding` and the `call` that their fits will keep.
read_models <- function(arguments, call, caller, common = NULL) {
  plan <- read_plan(arguments)
  source <- read_source(
    arguments$formula,
    arguments$data,
    lapply(as_names(setdiff(source_keys, "v")), unevaluated, arguments),
    caller,
    na_action = arguments$na.action,
    rounding = plan$rounding,
    robust = if_given(arguments$robust, check_flag, "robust"),
    ratetable = arguments$ratetable,
    rmap = unevaluated(quote(rmap), arguments),
    unit = if_given(arguments$unit, check_names, "unit", 1),
    labels = check_named_list(as.list(arguments$labels), "labels"),
    per = read_per(arguments$per, arguments$relative),
    from = arguments$from,
    to = arguments$to,
    relative = check_flag(arguments$relative, "relative"),
    common = common
  )
  request <- c(
    mget(c("min_u", "max_u", "min_s", "max_s", "du", "ds"), arguments),
    list(steps = clock_steps(plan$surface, source$formula))
  )
  followup <- read_data(source, request, plan$spacings)
  records <- followup$records
  lrho <- arguments$lrho
  plan$surface <- settle_surface(plan$surface, records)
  check_combination(
    records,
    if (is.null(lrho)) plan$criterion,
    plan$sharing,
    arguments$nseg
  )
  dispersion <- read_dispersion(arguments$dispersion, records)
  bin <- if (is.null(records$exposure)) bin_outcomes else bin_cells
  outcomes <- bin(followup, request, plan$spacings)
  orders <- if (!is.null(plan$pord)) by_axis(plan$pord)
  coded <- learn_design(
    followup,
    plan$spacing,
    replace(orders, lineless_axes(plan$surface), 1)
  )
  plan["max_t"] <- list(read_max_t(arguments$max_t, followup))
  models <- lapply(outcomes, function(outcome) {
    model <- with_smoothing(
      model_of(outcome, followup, coded, plan),
      if (is.null(lrho)) "search" else "fixed",
      plan$criterion,
      lrho
    )
    with_dispersion(model, dispersion)
  })
  call <- bare_call(call)
  list(
    models = models,
    followup = with_origin(followup, source, call, models[[1]], coded$coding),
    coding = coded$coding,
    call = call
  )
}

# What the `arguments` ask of the model, as far as that is known without the
# data. `spacings` is by axis, and `spacing` says whether all are equal.
read_plan <- function(arguments) {
  is_given <- function(name) !eval(call("missing", as.name(name)), arguments)
  criterion <- read_criterion(arguments$criterion)
  nseg <- if (!is.null(arguments$nseg)) {
    by_axis(check_whole(arguments$nseg, "nseg", lengths = 1:3))
  }
  degree <- check_degree(arguments$bdeg, "bdeg")
  fixed <- names(Filter(length, mget(c("du", "ds", "lrho"), arguments)))
  spacing <- read_spacing(arguments$spacing, is_given("spacing"), fixed)
  has_periods <- !is.null(unevaluated("t", arguments)) &&
    length(arguments$formula) == 3 &&
    is_table_formula(arguments$formula)
  surface <- read_surface(arguments$surface, has_periods)
  spacings <- spacing_of_parts(
    spacing,
    surface,
    fixed,
    !is.null(arguments$max_t)
  )
  rounding <- check_choice(arguments$rounding, "rounding", roundings)
  is_exact <- rounding == "auto" && spacings[["s"]] == "equal"
  list(
    surface = surface,
    splines = list(
      nseg = utils::modifyList(as.list(nseg), as.list(surface$nseg)),
      degree = degree
    ),
    pord = if (is_given("pord")) {
      check_whole(arguments$pord, "pord", max = 6, lengths = 1:3)
    },
    spacing = if (any(spacing != "equal")) "auto" else "equal",
    spacings = spacings,
    rounding = if (is_exact) "exact" else rounding,
    sharing = check_choice(
      arguments$strata_smoothing,
      "strata_smoothing",
      c("shared", "separate")
    ),
    criterion = criterion,
    control = new_control(arguments$control)
  )
}

# A ratio has no unit.
read_per <- function(per, relative) {
  if (!isTRUE(relative)) if_given(per, check_positive, "per")
}

# A wrapper may pass on the choices of a version whose default was "reml".
read_criterion <- function(criterion) {
  choices <- c("bayes", "reml", "aic", "bic")
  if (identical(criterion, choices[-1])) {
    return("reml")
  }
  check_choice(criterion, "criterion", choices)
}

check_combination <- function(records, criterion, sharing, nseg) {
  if (is.null(records[["v"]]) && length(nseg) == 3) {
    refuse(nseg, "nseg", "one or two numbers, unless `u` has two columns")
  }
  if (!is.null(records$group) && any(criterion %in% c("aic", "bic"))) {
    abort(
      "A frailty with `criterion = \"",
      criterion,
      "\"` is not supported: its ",
      "variance is chosen by REML."
    )
  }
  if (all(is.null(records$stratum), sharing == "separate")) {
    warn("`strata_smoothing` is ignored without a `strata()` term.")
  }
}

# update() puts a formula, with its environment, into the call.
bare_call <- function(call) {
  for (key in c("formula", "surface")) {
    if (inherits(call[[key]], "formula")) {
      call[[key]] <- as.call(as.list(call[[key]]))
    }
  }
  call
}
