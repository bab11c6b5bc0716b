# Bins and knots that follow data in a database. A fine histogram of each axis
# comes back, and is turned into stand-in records for the engine's choice.

# As plan_spacing(), with the `choice`, and the `breaks`, which all causes
# share. NULL if the times look rounded, and that `is_open`.
choose_remote_bins <- function(remote, request, spacing, clocks, is_open) {
  scan <- remote$scan
  limits <- scan$limits
  bins <- plan_spacing(limits, request, spacing, clocks)
  axes <- intersect(names(bins$ranges), names(which(bins$spacing != "equal")))
  records_of <- function(axis) {
    sketch <- sampled_sketch(axis, remote) %||%
      sketch_axis(axis, remote$sound, remote$plan, limits)
    stand_ins(sketch, remote$plan, scan)
  }
  along_s <- if ("s" %in% axes) records_of("s")
  if (!is.null(along_s) && is_open) {
    # Events at entry are kept if any rounding explains them.
    rounding <- if (scan$empty_events > 0) "down" else "auto"
    found <- engine("unround", list(records = along_s, rounding = rounding))
    if (!is.null(found)) {
      return(NULL)
    }
  }
  bins$choice <- lapply(stats::setNames(nm = axes), function(axis) {
    records <- if (axis == "s") along_s else records_of(axis)
    choose_spacing(records, limits, bins$ranges[axis], bins$spacing)[[axis]]
  })
  bins$breaks <- Map(spaced_breaks, bins$plain, bins$choice[names(bins$plain)])
  # Each cell becomes a row in R.
  if (prod(bin_counts(bins$breaks), max(lengths(remote$patterns), 1)) > 3e5) {
    bins$breaks <- Map(thin_breaks, bins$breaks, lengths(bins$plain) - 1)
  }
  bins$breaks <- finer_breaks(bins$breaks, limits, request)
  bins
}

# Numbers groups of `time` that span a `parts`th of its range at most, and a
# `steps`th of a doubling of the distance from its start.
group_of <- function(time, range, parts, steps) {
  share <- bquote((.(time) - .(range[1])) / .(diff(range)))
  # The database may get the start with fewer digits, so a share can be
  # negative. Its logarithm may have any base.
  doublings <- bquote(log(abs(.(share)) + 1e-9) / log(2))
  bquote(floor(.(parts) * .(share)) + floor(.(steps) * .(doublings)))
}

# The sketch of some rows, with about 100,000 events, that the last digits of
# their times pick. NULL unless those are few, and prove as good as random.
sampled_sketch <- function(axis, remote) {
  scan <- remote$scan
  share <- 1e5 / scan$events
  if (share > 0.25 || !is.null(remote$plan$weight)) {
    return(NULL)
  }
  times <- intersect(c("u", "exit"), names(remote$plan$times))
  terms <- Map(
    times,
    sqrt(c(2e10, 3e10))[seq_along(times)],
    f = function(name, scale) {
      limits <- scan$limits[[if (name == "u") "u" else "s"]]
      call("*", own(name), signif(scale / max(abs(limits), 1e-9), 12))
    }
  )
  sum <- call("(", Reduce(function(a, b) call("+", a, b), terms))
  rows <- with_verb(
    remote$sound,
    "mutate",
    list(lexishaz_lot = bquote(.(sum) - floor(.(sum))))
  )
  sketch <- sketch_axis(
    axis,
    with_verb(rows, "filter", list(call("<", own("lot"), share))),
    remote$plan,
    scan$limits,
    list(lots = call("n_distinct", own("lot")))
  )
  found <- sum(as.double(sketch$count))
  due <- share * scan$sample$records
  if (
    abs(found - due) < 4 * sqrt(due) &&
      sum(as.double(sketch$lots)) > 0.95 * found
  ) {
    sketch
  }
}

# For groups that are narrow along `axis`: their status, count and weight, and
# the ends of each time.
sketch_axis <- function(axis, rows, plan, limits, more = NULL) {
  times <- intersect(c(axis, "exit", "entry"), names(plan$times))
  keys <- lapply(stats::setNames(nm = times), function(name) {
    range <- limits[[if (name == axis) axis else "s"]]
    detail <- if (name == times[1]) c(200, 8) else c(8, 0.5)
    if (range[1] < range[2]) group_of(own(name), range, detail[1], detail[2])
  })
  keys <- Filter(Negate(is.null), keys)
  names(keys) <- sprintf("lexishaz_key_%s", names(keys))
  found <- sum_by(
    with_verb(rows, "mutate", keys),
    c(names(keys), "lexishaz_status"),
    c(
      list(count = quote(n()), weight = sum_of(own("weight"))),
      ends_of(lapply(stats::setNames(nm = times), own)),
      more
    )
  )
  # A database returns its groups in any order.
  rows <- do.call(order, unname(found[c(names(keys), "lexishaz_status")]))
  c(lapply(found, `[`, rows), list(times = times))
}

# Records that spread evenly between the ends of their groups. No two groups or
# times line up, or the engine would see heaps. Up to 50,000 events and as many
# others stand for all, and weigh as a sample of that size: a larger one would
# take their grain for features of the hazard.
stand_ins <- function(sketch, plan, scan) {
  events <- Reduce(`+`, remote_events(sketch$lexishaz_status, plan, scan))
  count <- as.double(sketch$count)
  kept <- pmin(5e4 / c(sum(count[events == 0]), sum(count[events > 0])), 1)
  count <- ceiling(count * kept[1 + (events > 0)])
  group <- rep(seq_along(count), count)
  scatter <- function(x, k) (x * sqrt(c(2, 3, 5)[k])) %% 1
  records <- Map(
    function(name, k) {
      share <- if (k == 1) {
        (sequence(count) - scatter(group, 1)) / count[group]
      } else {
        scatter(seq_along(group), k)
      }
      ends <- lapply(sketch[paste0(c("low_", "high_"), name)], as.double)
      x <- ends[[1]][group] + (ends[[2]] - ends[[1]])[group] * share
      on_lattice(x, sort(unique(signif(unlist(ends, use.names = FALSE), 12))))
    },
    sketch$times,
    seq_along(sketch$times)
  )
  if (!is.null(records$entry)) {
    records$entry <- pmin(records$entry, records$exit)
  }
  c(
    records,
    list(
      event = events[group],
      weight = (kept[2] * as.double(sketch$weight) / count)[group]
    )
  )
}

# If the `known` values are whole steps apart, `x` is moved onto such steps. The
# engine then keeps its knots from resolving the ties.
on_lattice <- function(x, known) {
  span <- diff(range(known))
  step <- span / round(span / min(diff(known), Inf))
  if (is.finite(step) && are_whole((known - known[1]) / step)) {
    x <- pmin(known[1] + step * round((x - known[1]) / step), max(known))
  }
  x
}
