# Illness and death with known hazards that are not Markov, and real data of
# that kind. Nothing here uses the package.

# Cumulative hazards. Illness ends in death at a rate that starts six times as
# high as it ends, and is lower after a late onset `u`.
to_ill <- function(t, x, z) {
  0.15 * (t + 1 - (1 + t) * exp(-t)) * exp(0.3 * z - 0.4 * x)
}
to_dead <- function(t) 0.3 * expm1(0.1 * t)
after_ill <- function(s, u, x, z) {
  (0.2 * s - expm1(-3 * s) / 3) * exp(0.3 * x + 0.3 * z - 0.1 * u)
}

# Where a rising function reaches each `need`, by bisection.
first_passage <- function(cumulative, need, longest = 64) {
  low <- 0 * need
  for (step in longest / 2^(1:45)) {
    low <- low + step * (cumulative(low + step) < need)
  }
  low
}

illness_death <- function(n, end = runif(n, 4, 10)) {
  people <- data.frame(
    id = seq_len(n),
    x = rbinom(n, 1, 0.5),
    z = sample(-2:2, n, TRUE)
  )
  ill <- first_passage(function(t) to_ill(t, people$x, people$z), rexp(n))
  dead <- first_passage(to_dead, rexp(n))
  later <- ill +
    first_passage(function(s) after_ill(s, ill, people$x, people$z), rexp(n))
  states <- c("censored", "ill", "dead")
  first <- max.col(-cbind(end, ill, dead), "first")
  rows <- rbind(
    data.frame(
      people,
      start = 0,
      stop = pmin(end, ill, dead),
      from = "well",
      to = states[first]
    ),
    data.frame(
      people,
      start = ill,
      stop = pmin(end, later),
      from = "ill",
      to = states[1 + 2 * (later < end)]
    )[first == 2, ]
  )
  rows$from <- factor(rows$from, c("well", "ill"))
  rows$to <- factor(rows$to, states)
  rows
}

# The probabilities of "well", "ill" and "dead" at `t`, then the times in them.
true_states <- function(t, x, z) {
  well <- function(t) exp(-to_ill(t, x, z) - to_dead(t))
  onset <- function(u) {
    well(u) * 0.15 * (1 + u * exp(-u)) * exp(0.3 * z - 0.4 * x)
  }
  area <- function(f, t) integrate(f, 0, t, rel.tol = 1e-9)$value
  ill <- Vectorize(function(t) {
    area(function(u) onset(u) * exp(-after_ill(t - u, u, x, z)), t)
  })
  living <- cbind(c(well(t), ill(t)), c(area(well, t), area(ill, t)))
  c(rbind(living, c(1, t) - colSums(living)))
}

# Danish people with diabetes, who may start on insulin.
insulin_lexis <- function() {
  found <- new.env()
  utils::data("DMlate", package = "Epi", envir = found)
  people <- found$DMlate[found$DMlate$dox > found$DMlate$dodm, ]
  lexis <- Epi::Lexis(
    entry = list(time = 0, age = people$dodm - people$dobth),
    duration = people$dox - people$dodm,
    exit.status = factor(!is.na(people$dodth), labels = c("DM", "Dead")),
    data = people[c("sex", "dodm", "doins")],
    notes = FALSE
  )
  Epi::cutLexis(
    lexis,
    lexis$doins - lexis$dodm,
    "time",
    new.state = "Insulin",
    new.scale = "since",
    precursor.states = "DM"
  )
}

# What simLexis() needs to follow 10,000 men of 60 under any `rates`.
simulate_insulin <- function(lexis, rates, lives = 10000, step = 0.5) {
  man <- lexis[which(lexis$lex.Cst == "DM" & lexis$sex == "M")[1], ]
  man[c("time", "age", "since")] <- list(0, 60, NA_real_)
  Epi::simLexis(
    list(
      DM = list(Insulin = rates[[1]], Dead = rates[[2]]),
      Insulin = list(Dead = rates[[3]])
    ),
    man,
    N = lives,
    t.range = 10,
    n.int = 10 / step + 1
  )
}
