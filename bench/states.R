# Multi-state predictions against Epi::simLexis(). Run with `make bench`.

source("bench/harness.R")
source("bench/lives.R")
library(lexishaz)
library(splines)

lexis <- insulin_lexis()
fit <- suppressMessages(multistate(~sex, lexis, u = age))

# The peer as its manual has it: Poisson models with natural splines.
pieces <- Epi::splitLexis(lexis, 0:30 / 2, "time")
poisson_of <- function(from, to, formula) {
  rows <- pieces[pieces$lex.Cst == from, ]
  rows$moved <- rows$lex.Xst == to
  glm(update(formula, moved ~ . + sex + offset(log(lex.dur))), poisson, rows)
}
models <- list(
  poisson_of("DM", "Insulin", ~ ns(age, 4) + ns(time, 4)),
  poisson_of("DM", "Dead", ~ ns(age, 4) + ns(time, 4)),
  poisson_of("Insulin", "Dead", ~ ns(age, 4) + ns(since, 4))
)

man <- data.frame(sex = "M", age = 60)
set.seed(1)
people <- data.frame(
  sex = sample(c("M", "F"), 1e4, TRUE),
  age = runif(1e4, 30, 85)
)
times <- 1:100 / 10
found <- new.env()
time <- race(
  one = function() found$one <- predict(fit, man, times),
  all = function() found$all <- predict(fit, people, times, average = TRUE),
  peer = function() found$lives <- simulate_insulin(lexis, models),
  turns = 3
)
report_speed("One person at 100 times: times simLexis", time$one, time$peer, 50)
report_speed("Standardised over 10,000: times simLexis", time$all, time$peer, 1)

shares <- Epi::nState(found$lives, at = 5, from = 0, time.scale = "time")[
  1,
  fit$states
] /
  1e4
report(
  "  gap to the peer's own model at 5 years",
  max(abs(found$one$probability[found$one$s == 5] - shares)),
  at_most = 0.03
)
# Up to 1,000 people, the errors of an average are exact.
some <- people[1:2000, ]
exact <- lapply(split(some, 1:2), function(half) {
  predict(fit, half, 5, average = TRUE)[c("probability", "se_probability")]
})
gaps <- predict(fit, some, 5, average = TRUE)[names(exact[[1]])] /
  (Reduce(`+`, exact) / 2) -
  1
report(
  "  relative gap to exact errors",
  max(abs(gaps$se_probability)),
  at_most = 0.02
)

finish()
