# Bins that follow the data. The engine chooses them; this asks it.

# The spacing of `u`, `v` and `s`. `fixed` names the widths and the smoothing
# that the user gave, which mean equal spacing unless `spacing` is given too.
read_spacing <- function(spacing, is_given, fixed) {
  if (!is_given && length(fixed) > 0) {
    spacing <- "equal"
  }
  axes <- c("u", "v", "s")
  if (!is.character(spacing) || !length(spacing) %in% 1:3) {
    refuse(spacing, "spacing", "one string, or one for each time scale")
  }
  keys <- names(spacing)
  if (!all(keys %in% axes) || anyDuplicated(keys)) {
    abort("The names of `spacing` must be \"u\" and \"s\", and may be \"v\".")
  }
  spacing <- vapply(spacing, check_choice, "", "spacing", spacings)
  chosen <- c(u = "auto", v = "auto", s = "auto")
  chosen[keys %||% axes] <- if (is.null(keys)) by_axis(spacing) else spacing
  has_width <- c("du", "du", "ds") %in% fixed
  for (axis in axes[has_width & chosen == "log"]) {
    abort(
      "`d",
      sub("v", "u", axis),
      "` asks for equal bins, and `spacing` for logarithmic ones. ",
      "Leave one of them out."
    )
  }
  replace(chosen, has_width, "equal")
}

# A value for each of `u`, `v` and `s`, from one for all, or from two, of which
# the first serves `v` too.
by_axis <- function(x) {
  stats::setNames(x[c(1, max(length(x) - 1, 1), length(x))], c("u", "v", "s"))
}

# For each cause, its `binned` records and the engine's `choice`, and the
# `plain` breaks that this started from. `request` holds the user's limits and
# widths.
bin_outcomes <- function(followup, request, spacing) {
  plan <- plan_spacing(followup$limits, request, spacing, followup$clocks)
  plain <- plan$plain
  rounding <- followup$sample$rounding
  # An edge, the unit and the range, by which the engine splits rounded times.
  units <- if (!is.null(rounding)) {
    c(rounding$origin, rounding$unit, followup$limits$s)
  }
  lapply(followup$outcomes, function(records) {
    whole <- c(records, list(units = units))
    choice <- choose_spacing(whole, followup$limits, plan$ranges, plan$spacing)
    breaks <- Map(spaced_breaks, plain, choice[names(plain)])
    breaks <- finer_breaks(breaks, followup$limits, request)
    rows <- thin_rows(breaks, records, if (!is.null(request$du)) c("u", "v"))
    # A row's reading of a running clock must be that of its people.
    if (!is.null(request$steps) && !is.null(records$u)) {
      rows$points$u <- mean_points(records, "u", rows$breaks$u)
    }
    pool <- length(followup$frame) == 0 &&
      is.null(
        records$right %||%
          records$group %||%
          records$in_table %||%
          records$background
      )
    list(
      binned = c(
        bin_records(records, rows$breaks, pool, units),
        rows["points"]
      ),
      choice = choice,
      plain = plain,
      spacing = plan$spacing
    )
  })
}

# What holds before the events are looked at: the `plain` breaks, the `ranges`
# that the bins must cover, and the `spacing` of the axes.
plan_spacing <- function(limits, request, spacing, clocks) {
  if (is.null(limits$v)) {
    spacing <- spacing[c("u", "s")]
  } else {
    request <- split_request(request)
  }
  equal <- plan_breaks(limits, request, clocks)
  ranges <- requested_ranges(limits, request, clocks)
  # A peak at the first entry would grow without bound in the time before it.
  if (spacing[["s"]] == "auto" && ranges$s[1] < limits$s[1]) {
    spacing[["s"]] <- "equal"
  }
  list(
    plain = lapply(stats::setNames(nm = names(spacing)), function(axis) {
      equal[[axis]]
    }),
    ranges = ranges,
    spacing = spacing
  )
}

# What the engine is asked about one axis. A basis reaches a fiftieth beyond the
# data, as far as round equal bins can, so a round time just past them is in it.
spacing_request <- function(observed, range, spacing, margin) {
  list(
    range = range,
    domain_end = range[2] + margin * diff(range),
    first = observed[1],
    log = spacing == "log"
  )
}

# The engine's choice for each axis; NULL keeps an axis as it is.
# `observed` holds the ranges of the data, and `ranges` what the bins must
# cover. Those of a table end with its cells.
choose_spacing <- function(
  records,
  observed,
  ranges,
  spacing,
  for_cells = FALSE
) {
  axes <- intersect(names(ranges), names(spacing)[spacing != "equal"])
  if (length(axes) == 0) {
    return(list())
  }
  margin <- if (for_cells) 0 else 1 / 50
  requests <- Map(
    spacing_request,
    observed[axes],
    ranges[axes],
    spacing[axes],
    margin
  )
  lateral <- setdiff(axes, "s")
  found <- engine(
    "spacing",
    list(
      records = records,
      range = observed$s,
      s = requests$s,
      covariates = lapply(lateral, function(axis) {
        c(requests[[axis]], list(x = records[[axis]], keep_line = for_cells))
      })
    )
  )
  c(stats::setNames(found$covariates, lateral), found["s"])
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
