# Random data, models and questions, for the laws that all predictions obey.

one_of <- function(...) list(...)[[sample(...length(), 1)]]

world_kinds <- c(
  "plain",
  "late",
  "split",
  "causes",
  "excess",
  "states",
  "counts",
  "states"
)

# `arm` is in no model. `x` matters much, so that a wrong mix of people shows.
law_people <- function(n, is_late) {
  people <- data.frame(
    id = seq_len(n),
    age = stats::runif(n, 40, 85),
    x = stats::rnorm(n),
    g = factor(sample(c("a", "b"), n, TRUE)),
    arm = sample(c("new", "old"), n, TRUE),
    w = as.double(sample(3, n, TRUE)),
    entry = is_late * stats::rbinom(n, 1, 0.4) * stats::runif(n, 0, 2)
  )
  risk <- exp(0.6 * people$x + 0.03 * (people$age - 60) + (people$g == "b") / 2)
  life <- stats::rweibull(n, one_of(0.8, 1, 1.3), 5 / risk)
  people$exit <- pmin(life, stats::runif(n, 5, 8))
  people$status <- as.double(life == people$exit)
  people$to <- factor(
    people$status * sample(2, n, TRUE),
    0:2,
    c("none", "ill", "dead")
  )
  people[people$exit > people$entry, ]
}

# Those who fall ill get a second row.
with_illness <- function(people) {
  people$from <- "well"
  ill <- people[people$to == "ill" & people$exit < 7, ]
  life <- ill$exit + stats::rexp(nrow(ill), 0.4 * exp(0.3 * ill$x))
  ill[c("from", "entry", "exit")] <- list("ill", ill$exit, pmin(life, 8))
  ill$to[] <- ifelse(life < 8, "dead", "none")
  rbind(people, ill)
}

# Some of the ill have an attack, which starts their time in that state again.
# Others die as they fall ill.
with_attacks <- function(rows) {
  ill <- which(rows$from == "ill")
  sudden <- ill[rows$to[ill] == "dead"][1:3]
  rows$exit[sudden] <- rows$entry[sudden]
  again <- setdiff(ill[stats::runif(length(ill)) < 0.5], sudden)
  later <- rows[again, ]
  later$entry <- stats::runif(length(again), later$entry, later$exit)
  rows[again, c("exit", "to")] <- list(later$entry, "ill")
  rbind(rows, later)
}

# A row for each possible move, with the state that it leads to as its `goal`.
with_goals <- function(rows) {
  goals <- unique(rows[rows$to != "none", c("from", "to")])
  rows <- merge(
    rows,
    data.frame(from = goals$from, goal = as.character(goals$to))
  )
  rows$made <- +(rows$to == rows$goal)
  rows
}

# People go on after an event, and may have one more.
with_second_events <- function(people) {
  later <- people[people$status == 1 & people$exit < 7, ]
  life <- later$exit + stats::rexp(nrow(later), 0.3 * exp(0.6 * later$x))
  later[c("entry", "exit", "status")] <- list(
    later$exit,
    pmin(life, 8),
    +(life < 8)
  )
  rbind(people, later)
}

in_two_pieces <- function(people) {
  later <- people[people$entry < 1.5 & people$exit > 1.5, ]
  people[people$id %in% later$id, c("exit", "status")] <- list(1.5, 0)
  later$entry <- 1.5
  rbind(people, later)
}

law_table <- data.frame(age = 0:110, rate = 2e-5 * exp(0.08 * 0:110))

# The `call` of multistate() for data that `has` some features.
with_state_options <- function(call, has) {
  if (has$attacks) {
    call[c("repeats", "min_stay")] <- list(TRUE, 1e-6)
  }
  if (has$goals) {
    call[[2]][[2]][[4]] <- quote(made)
    call$to <- quote(goal)
  }
  if (has$common) {
    call$transitions <- one_of(
      quote(list("-> dead" = ~ . + common(I(x > 0)))),
      quote(list("->" = ~ . + common(I(x > 0), "all")))
    )
  }
  call
}

# The `data` in random order, the `call` that fits them, and the `fit`.
random_world <- function(seed, kind = world_kinds[seed %% 8 + 1]) {
  withr::local_seed(seed)
  data <- law_people(600, kind == "late" || one_of(FALSE, FALSE, TRUE))
  data <- switch(
    kind,
    split = in_two_pieces(data),
    states = with_illness(data),
    counts = with_second_events(data),
    data
  )
  has <- as.list(kind == "states" & stats::runif(3) < 0.5)
  names(has) <- c("attacks", "goals", "common")
  data <- if (has$attacks) with_attacks(data) else data
  data <- if (has$goals) with_goals(data) else data
  data <- data[sample(nrow(data)), ]
  rownames(data) <- NULL
  outcome <- as.name(if (kind %in% c("causes", "states")) "to" else "status")
  terms <- one_of(
    quote(x + g),
    quote(x * g),
    quote(x + strata(g)),
    quote(x + tv(g, nseg = 2)),
    quote(ps(x, 3) + g)
  )
  call <- bquote(lexishaz(
    Surv(entry, exit, .(outcome)) ~ .(terms),
    data,
    u = .(one_of(quote(age), quote(age - 40), quote(age - mean(age)))),
    id = id,
    weights = .(one_of(NULL, quote(w))),
    nseg = 2,
    lrho = 1,
    ds = 0.5,
    du = 5,
    unit = "years"
  ))
  if (kind == "states") {
    call[[1]] <- quote(multistate)
    call$istate <- quote(from)
    call <- with_state_options(call, has)
  }
  if (kind == "excess") {
    call$ratetable <- quote(law_table)
    call$rmap <- quote(list(age = age))
  }
  list(kind = kind, data = data, call = call, fit = fit_call(call, data))
}

quietly <- function(code) {
  suppressMessages(suppressWarnings(code, classes = "lexishaz_warning"))
}

fit_call <- function(call, data) quietly(eval(call))

law_standard <- data.frame(age = c(0, 55, 70), weight = c(1, 2, 5))

# Arguments for a question about groups of people, and about each alone.
random_grouping <- function(world) {
  Filter(
    length,
    list(
      average = TRUE,
      by = one_of(NULL, "g"),
      standard = one_of(NULL, law_standard),
      from = one_of(NULL, NULL, 1),
      reference = one_of(NULL, data.frame(x = 0), data.frame(g = "a"))
    )
  )
}

random_contrast <- function(world) {
  Filter(
    length,
    list(
      from = one_of(NULL, 1, "since"),
      reference = one_of(NULL, data.frame(x = 0), data.frame(age = 60)),
      level = one_of(NULL, 0.8)
    )
  )
}

# New people, who hold nothing of a history.
law_newdata <- function(n = 12) {
  data.frame(
    age = stats::runif(n, 42, 83),
    x = stats::runif(n, -1, 1),
    g = sample(rep_len(c("a", "b"), n)),
    since = stats::runif(n),
    share = stats::runif(n)
  )
}

# The verbs that answer a question, given the fit and the arguments.
law_verbs <- function(world) {
  verbs <- list(
    predict = function(fit, ...) predict(fit, ..., times = c(2, 4)),
    quantile = function(fit, ...) quantile(fit, ..., probs = c(0.1, 0.3))
  )
  verbs
}

# The estimates and flags of an answer, as one plain table.
ask <- function(verb, fit, arguments) {
  # Quantiles of a multi-state model have no contrasts.
  if (
    inherits(fit, "lexishaz_multistate") &&
      "quantile" %in% all.names(body(verb))
  ) {
    arguments$reference <- NULL
  }
  found <- as.data.frame(quietly(do.call(verb, c(list(fit), arguments))))
  is_estimate <- paste0("se_", names(found)) %in% names(found)
  estimates <- names(found)[is_estimate]
  wanted <- c(estimates, paste0("se_", estimates), paste0(estimates, "_lower"))
  found <- found[intersect(c(wanted, "extrapolated"), names(found))]
  structure(found, row.names = seq_len(nrow(found)))
}

# NULL if one of our errors refuses the call.
unless_refused <- function(code) {
  tryCatch(code, lexishaz_error = function(e) NULL)
}

# Multi-state averages are computed to about 1e-5, on a grid of their own.
expect_same_answer <- function(actual, expected, label, tolerance = 1e-7) {
  gaps <- abs(data.matrix(actual) - data.matrix(expected)) /
    pmax(abs(data.matrix(expected)), 1)
  is_same <- all(is.na(actual) == is.na(expected)) &&
    all(gaps < tolerance, na.rm = TRUE) &&
    !all(is.na(gaps))
  apart <- names(actual)[colSums(gaps >= tolerance, na.rm = TRUE) > 0]
  testthat::expect(is_same, paste(label, "differs in", toString(apart)))
}

# A test for each world, so that one fault does not hide the next.
for_worlds <- function(title, seeds, check) {
  for (seed in seeds) {
    testthat::test_that(paste0(title, " (seed ", seed, ")"), {
      world <- random_world(seed)
      withr::local_seed(seed + 1000)
      check(world)
    })
  }
}

law_seeds <- function(count = 12) {
  seq_len(as.double(Sys.getenv("LEXISHAZ_LAW_SEEDS", count)))
}
