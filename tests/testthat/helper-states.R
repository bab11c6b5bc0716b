# Multi-state data, and probabilities by other means than the engine's.

trial <- lexishaz::colon_states

fit_states <- function(rows = trial, covariates = ~1, ...) {
  formula <- stats::update(Surv(start, stop, to) ~ 1, covariates)
  ignoring_misfit(suppressMessages(multistate(
    formula,
    rows,
    id = "id",
    istate = "from",
    ...
  )))
}

# Histories under a matrix of constant rates, until time 10.
markov_rows <- function(rates, n) {
  states <- rownames(rates)
  lives <- data.frame(id = seq_len(n), start = 0, from = 1)
  rows <- NULL
  while (nrow(lives) > 0) {
    times <- stats::rexp(nrow(lives) * ncol(rates)) /
      rates[lives$from, , drop = FALSE]
    lives$stop <- pmin(lives$start + apply(times, 1, min), 10)
    lives$to <- apply(times, 1, which.min) * (lives$stop < 10)
    rows <- rbind(rows, lives)
    lives <- lives[lives$to %in% which(rowSums(rates) > 0), ]
    lives[c("start", "from")] <- lives[c("stop", "to")]
  }
  rows$from <- factor(states[rows$from], states)
  rows$to <- factor(rows$to, c(0, seq_along(states)), c("censored", states))
  rows
}

recovery <- matrix(
  c(0, 0.4, 0.05, 1.5, 0, 0.5, 0, 0, 0),
  3,
  byrow = TRUE,
  dimnames = rep(list(c("well", "ill", "dead")), 2)
)

matrix_exponential <- function(x) {
  term <- total <- diag(nrow(x))
  for (k in 1:12) {
    term <- term %*% x / k / 2^12
    total <- total + term
  }
  Reduce(function(total, k) total %*% total, 1:12, total)
}

# The columns of predict() at time `t`, from the state numbered `start`.
markov_states <- function(rates, start, t) {
  count <- nrow(rates)
  moving <- rates - diag(rowSums(rates))
  both <- matrix_exponential(
    t * rbind(cbind(moving, diag(count)), matrix(0, count, 2 * count))
  )
  ever <- vapply(
    seq_len(count),
    function(j) {
      matrix_exponential(t * moving * (seq_len(count) != j))[start, j]
    },
    0
  )
  c(both[start, ], ever)
}

# mgus2, with a tenth of a month between progression and a death recorded with
# it.
mgus_rows <- function() {
  people <- survival::mgus2
  onset <- people$ptime - 0.1 * (people$ptime == people$futime)
  end <- c("censored", "dead")[people$death + 1]
  ill <- people$pstat == 1
  rows <- rbind(
    data.frame(
      people,
      start = 0,
      stop = ifelse(ill, onset, people$futime),
      from = "mgus",
      to = ifelse(ill, "pcm", end)
    ),
    data.frame(
      people,
      start = onset,
      stop = people$futime,
      from = "pcm",
      to = end
    )[ill, ]
  )
  rows$to <- factor(rows$to, c("censored", "pcm", "dead"))
  rows
}

# A row for each of the `moves` that a stay is at risk of, under the names of
# mstate's msprep(). `moves` has their states `from` and `to`.
as_possible_moves <- function(rows, moves) {
  names(rows)[match(c("start", "stop", "to"), names(rows))] <- c(
    "Tstart",
    "Tstop",
    "end"
  )
  rows$from <- as.character(rows$from)
  long <- merge(rows, data.frame(moves, trans = seq_len(nrow(moves))))
  long$status <- +(long$end == long$to)
  first <- c("id", "from", "to", "trans", "Tstart", "Tstop", "status")
  long <- long[order(long$id, long$Tstart, long$trans), ]
  list2DF(as.list(long[union(first, setdiff(names(long), "end"))]))
}

trial_moves <- data.frame(
  from = c("disease-free", "disease-free", "relapse"),
  to = c("relapse", "dead", "dead")
)
