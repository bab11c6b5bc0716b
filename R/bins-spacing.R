# Bins that follow the data. The engine chooses them; this asks it.

# The spacing of `u` and of `s`. `fixed` names the widths and the smoothing that
# the user gave, which mean equal spacing unless `spacing` is given too.
read_spacing <- function(spacing, is_given, fixed) {
  if (!is_given && length(fixed) > 0) {
    spacing <- "equal"
  }
  axes <- c("u", "s")
  if (!is.character(spacing) || !length(spacing) %in% 1:2) {
    refuse(spacing, "spacing", "one string, or one each for `u` and `s`")
  }
  keys <- names(spacing)
  if (!all(keys %in% axes) || anyDuplicated(keys)) {
    abort("The names of `spacing` must be \"u\" and \"s\".")
  }
  chosen <- c(u = "auto", s = "auto")
  chosen[keys %||% axes] <- vapply(
    spacing,
    check_choice,
    "",
    "spacing",
    spacings
  )
  has_width <- paste0("d", axes) %in% fixed
  for (axis in axes[has_width & chosen == "log"]) {
    abort(
      "`d",
      axis,
      "` asks for equal bins, and `spacing` for logarithmic ones. ",
      "Leave one of them out."
    )
  }
  replace(chosen, has_width, "equal")
}

# For each cause, its `binned` records and the engine's `choice`, and the
# `plain` breaks that this started from. `request` holds the user's limits and
# widths.
bin_outcomes <- function(read, request, spacing) {
  equal <- plan_breaks(read, request)
  plain <- list(u = equal$u, s = equal$s)
  ranges <- requested_ranges(read, request)
  # A peak at the first entry would grow without bound in the time before it.
  if (spacing[["s"]] == "auto" && ranges$s[1] < read$limits$s[1]) {
    spacing[["s"]] <- "equal"
  }
  units <- rounding_units(read$rounding, read$limits$s)
  lapply(read$outcomes, function(records) {
    whole <- in_whole_units(list(records = records, units = units))$records
    choice <- choose_spacing(whole, read$limits, ranges, spacing)
    breaks <- Map(spaced_breaks, plain, choice[names(plain)])
    pool <- length(read$frame) == 0 && is.null(records$right)
    list(
      binned = bin_records(records, breaks, pool, units),
      choice = choice,
      plain = plain,
      spacing = spacing
    )
  })
}

# What the engine is asked about one axis. A basis reaches a fiftieth beyond the
# data, as far as round equal bins can, so a round time just past them is in it.
spacing_request <- function(observed, range, spacing, margin = 1 / 50) {
  list(
    range = range,
    domain_end = range[2] + margin * diff(range),
    first = observed[1],
    log = spacing == "log"
  )
}

# The engine's choice for `u` and for `s`; NULL keeps an axis as it is.
# `observed` holds the ranges of the data, and `ranges` what the bins must
# cover.
choose_spacing <- function(records, observed, ranges, spacing) {
  axes <- intersect(names(ranges), names(spacing)[spacing != "equal"])
  if (length(axes) == 0) {
    return(list())
  }
  requests <- Map(spacing_request, observed[axes], ranges[axes], spacing[axes])
  found <- engine(
    "spacing",
    list(
      records = records,
      range = observed$s,
      s = requests$s,
      covariates = if ("u" %in% axes) list(c(requests$u, list(x = records$u)))
    )
  )
  list(u = if ("u" %in% axes) found$covariates[[1]], s = found$s)
}

# The breaks of an axis, given the equal ones and the engine's choice.
spaced_breaks <- function(equal, choice) {
  count <- length(equal) - 1
  if (is.null(choice) || !is.null(choice$breaks) || choice$bins <= count) {
    return(choice$breaks %||% equal)
  }
  parts <- ceiling(choice$bins / count)
  seq(equal[1], equal[count + 1], length.out = parts * count + 1)
}
