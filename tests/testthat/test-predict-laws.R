# Laws that hold for every fit and every argument, whatever the truth. Set
# LEXISHAZ_LAW_SEEDS to try more worlds.

tolerance_of <- function(world) if (world$kind == "states") 2e-4 else 1e-7

# The chance of being alive, or in the first state.
alive <- function(found, suffix = "") {
  if (is.null(found[["probability"]])) {
    return(found[[paste0("survival", suffix)]])
  }
  found[[paste0("probability", suffix)]][found$state == "well"]
}

for (seed in law_seeds(8)) {
  test_that(paste0("the door does not matter (seed ", seed, ")"), {
    world <- random_world(
      seed,
      c("plain", "late", "split", "causes")[seed %% 4 + 1]
    )
    withr::local_seed(seed)
    data <- transform(world$data, from = "well")
    if (world$kind != "causes") {
      data$to <- factor(data$status, 0:1, c("none", "dead"))
    }
    call <- world$call
    call[[1]] <- quote(multistate)
    call[[2]][[2]][[4]] <- quote(to)
    call$istate <- quote(from)
    states <- fit_call(call, data)
    grouping <- random_grouping(world)
    # With a later `from`, states are those of a landmark.
    grouping$from <- NULL
    questions <- list(
      c(list(newdata = law_newdata()), random_contrast(world)),
      grouping,
      c(list(newdata = data), grouping)
    )
    for (question in questions) {
      both <- lapply(list(world$fit, states), function(fit) {
        quietly(do.call(predict, c(list(fit, times = c(2, 7.5)), question)))
      })
      stays <- both[[2]][both[[2]]$state == "well", ]
      expect_within(stays$probability, both[[1]]$survival, 1e-4)
      expect_within(stays$se_probability, both[[1]]$se_survival, 1e-4)
      expect_identical(stays$extrapolated, both[[1]]$extrapolated)
      if (!is.null(question$reference)) {
        dead <- both[[2]][both[[2]]$state == "dead", ]
        ratio <- if (world$kind == "causes") "cif_dead_ratio" else "risk_ratio"
        expect_close(dead$probability_ratio, both[[1]][[ratio]], 1e-3)
        expect_close(
          dead$se_probability_ratio,
          both[[1]][[paste0("se_", ratio)]],
          1e-3
        )
      }
    }
  })
}

for (seed in law_seeds(4)) {
  test_that(
    paste0("the layout of histories does not matter (seed ", seed, ")"),
    {
      world <- random_world(seed, "states")
      withr::local_seed(seed)
      call <- world$call
      if (is.null(call$to)) {
        data <- with_goals(world$data)
        call <- with_state_options(
          call,
          list(attacks = FALSE, goals = TRUE, common = FALSE)
        )
      } else {
        data <- unique(world$data[!names(world$data) %in% c("goal", "made")])
        call[[2]][[2]][[4]] <- quote(to)
        call$to <- NULL
      }
      # A mean over the rows would differ between the layouts.
      call$u <- world$fit$clocks$u
      other <- fit_call(call, data)
      question <- random_grouping(world)
      by_state <- function(fit) {
        found <- quietly(do.call(predict, c(list(fit, times = 3), question)))
        found[
          order(as.character(found$state)),
          c("probability", "entries", "se_entries")
        ]
      }
      expect_same_answer(
        by_state(other),
        by_state(world$fit),
        "The other layout",
        2e-4
      )
    }
  )
}

for_worlds("rows do not see each other", law_seeds(), function(world) {
  people <- law_newdata()
  question <- random_contrast(world)
  some <- sample(nrow(people), 2)
  for (verb in law_verbs(world)) {
    all <- ask(verb, world$fit, c(list(people), question))
    each <- nrow(all) / nrow(people)
    expect_same_answer(
      ask(verb, world$fit, c(list(people[some, ]), question)),
      all[rep((some - 1) * each, each = each) + seq_len(each), ],
      "A row among others",
      tolerance_of(world)
    )
  }
})

for_worlds("results compose", law_seeds(), function(world) {
  people <- law_newdata(40)
  at <- function(...) quietly(predict(world$fit, ..., times = 3))
  margin <- tolerance_of(world)
  each <- alive(at(people))
  mean <- at(people, average = TRUE, weights = share)
  expect_within(alive(mean), weighted.mean(each, people$share), margin)
  for (name in intersect(c("mean_count", "entries"), names(mean))) {
    counts <- matrix(at(people)[[name]], ncol = nrow(people))
    expect_within(mean[[name]], counts %*% proportions(people$share), margin)
  }
  expect_within(alive(at(people, by = g)), tapply(each, people$g, mean), margin)

  band <- findInterval(people$age, law_standard$age)
  people$direct <- law_standard$weight[band] / tabulate(band)[band]
  for (verb in law_verbs(world)) {
    expect_same_answer(
      ask(verb, world$fit, list(people, standard = law_standard)),
      ask(verb, world$fit, list(people, average = TRUE, weights = "direct")),
      "A standard",
      margin
    )
  }

  change <- one_of(data.frame(x = 0), data.frame(age = 60), data.frame(g = "a"))
  others <- replace(people, names(change), change)
  for (average in c(FALSE, TRUE)) {
    expect_within(
      alive(at(people, reference = change, average = average), "_difference"),
      alive(at(people, average = average)) -
        alive(at(others, average = average)),
      margin
    )
  }
  groups <- at(people, by = g, reference = data.frame(g = "a"))
  expect_within(
    alive(groups, "_difference"),
    alive(groups) - alive(groups)[1],
    margin
  )
})

for_worlds("the fit's own data are not special", law_seeds(), function(world) {
  question <- random_grouping(world)
  for (verb in law_verbs(world)) {
    expect_same_answer(
      ask(verb, world$fit, c(list(world$data), question)),
      ask(verb, world$fit, question),
      "The same people",
      tolerance_of(world)
    )
  }
  if (world$kind == "states") {
    draw <- function(...) {
      quietly(simulate(world$fit, seed = 1, from = question$from, ...))
    }
    expect_equal(draw(newdata = world$data), draw())
  }
})

for_worlds("names do not matter", law_seeds(), function(world) {
  question <- random_grouping(world)
  question$standard <- law_standard
  question$reference <- NULL
  names <- one_of(
    c(x = "stage", w = "wages"),
    c(x = "age_gap", entry = "age_in"),
    c(x = "time", exit = "years", id = "weight"),
    c(x = "duration", w = "start")
  )
  data <- world$data
  names(data)[match(names(names), names(data))] <- names
  call <- do.call(substitute, list(world$call, lapply(names, as.name)))
  call$labels <- c(u = one_of("Age", "Calendar time", "Wages"), s = "All ages")
  call$u <- bquote(.(call$u) + .(one_of(0, 100)))
  renamed <- fit_call(call, data)
  for (verb in law_verbs(world)) {
    expect_same_answer(
      ask(verb, renamed, question),
      ask(verb, world$fit, question),
      "A renamed fit",
      max(tolerance_of(world), 1e-5)
    )
  }
})

for_worlds("a fit stands alone", law_seeds(), function(world) {
  skip_if_not_installed("data.table")
  data <- data.table::copy(data.table::as.data.table(world$data))
  fit <- quietly(eval(world$call))
  question <- random_grouping(world)
  answers <- function(fit) {
    c(
      lapply(law_verbs(world), ask, fit, question),
      unless_refused(list(quietly(simulate(fit, seed = 1))))
    )
  }
  by_arm <- function() quietly(predict(fit, times = 2, by = "arm"))
  before <- list(serialize(fit, NULL), answers(fit), unless_refused(by_arm()))

  data.table::setorderv(data, one_of("x", "arm", "exit"))
  expect_identical(unless_refused(by_arm()) %||% before[[3]], before[[3]])
  for (name in c("age", "x", "entry", "exit", "status", "w")) {
    data.table::set(data, seq_len(nrow(data)), name, rev(data[[name]]) / 2)
  }
  expect_true(identical(serialize(fit, NULL), before[[1]]))
  expect_identical(answers(fit), before[[2]])

  data <- random_world(0, world$kind)$data
  expect_null(unless_refused(quietly(update(fit))))
  rm(data)
  expect_identical(answers(unserialize(before[[1]])), before[[2]])
})

for_worlds("every argument counts", law_seeds(), function(world) {
  people <- law_newdata(30)
  people$later <- people$age + 8
  changes <- list(
    from = 0.5,
    level = 0.5,
    weights = "share",
    by = "g",
    standard = data.frame(age = c(0, 60), weight = c(9, 1)),
    age = "later",
    reference = data.frame(x = 1),
    u = "later",
    state = "ill",
    duration = 0.1,
    frailty = "group",
    along = "period",
    path = TRUE,
    z = "x0"
  )
  question <- one_of(
    list(),
    list(average = TRUE),
    list(standard = law_standard)
  )
  for (verb in law_verbs(world)) {
    usual <- ask(verb, world$fit, c(list(people), question))
    for (name in names(changes)) {
      changed <- replace(question, name, changes[name])
      found <- unless_refused(ask(verb, world$fit, c(list(people), changed)))
      # Nothing can depend on a frailty that the fit lacks.
      is_idle <- identical(found, usual) &&
        !name %in%
          c(
            "frailty",
            "reference"[is.null(found$se_probability) && world$kind == "states"]
          )
      expect(!is_idle, paste0("`", name, "` changes nothing"))
    }
  }
  people[1, c("age", "x")] <- c(200, 50)
  at <- function(...) alive(quietly(predict(world$fit, people, times = 2, ...)))
  expect_false(anyNA(at(outside = "nearest")))
  # Without a `ps()`, a multi-state model has no range to leave.
  has_range <- world$kind != "states" || "ps" %in% all.names(world$call)
  expect_identical(is.na(at()[1]), has_range)
})

test_that("simulated data do not depend on how lives are split", {
  world <- random_world(1, "plain")
  whole <- fit_call(world$call, world$data)
  world$call$u <- whole$clocks$scales$u
  split <- fit_call(world$call, in_two_pieces(world$data))
  deaths <- function(fit) {
    draws <- quietly(simulate(fit, 40, seed = 1))
    vapply(draws, function(y) sum(y[, "status"], na.rm = TRUE), 0)
  }
  expect_within(
    mean(deaths(split)),
    mean(deaths(whole)),
    3 * sd(deaths(whole)) / sqrt(20)
  )
})
