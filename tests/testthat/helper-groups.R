# People in strata, families and clusters, and the parts of their dense fits.

grouped_people <- withr::with_seed(1, {
  people <- random_people(500)
  people$v <- round(stats::runif(500, 0, 4), 1)
  people$family <- sample(40, 500, TRUE)
  people$w <- stats::rexp(500) + 0.2
  people$cause <- factor(
    people$status * sample(2, 500, TRUE),
    0:2,
    c("-", "a", "b")
  )
  people
})

fit_people <- function(
  terms,
  ...,
  status = "status",
  u = "u",
  data = grouped_people,
  nseg = 2
) {
  formula <- paste0("Surv(entry, exit, ", status, ") ~ ", terms)
  ignoring_misfit(do.call(
    lexishaz,
    list(formula, data, u = u, ds = 0.5, du = 1, nseg = nseg, ...)
  ))
}

# The person-bins of a fit, with the splines of each axis.
dense_rows <- function(
  fit,
  status = grouped_people$status,
  data = grouped_people
) {
  breaks <- fit$model$data$breaks
  rows <- person_bins(data$u, data$entry, data$exit, status, breaks$u, breaks$s)
  if (!is.null(breaks$v)) {
    bin <- findInterval(data$v + 1e-9, breaks$v, all.inside = TRUE)
    rows$v <- midpoints_of(breaks$v)[bin][rows$person]
  }
  bases <- Filter(length, fit$model$bases)
  list(
    y = rows$y,
    r = rows$r,
    of = data[rows$person, ],
    splines = Map(warped_basis, bases, rows[names(bases)])
  )
}

indicators <- function(x) stats::model.matrix(~ 0 + factor(x))

# The penalty along axis `k` of an array.
penalty_along <- function(sizes, k, weights = diag(sizes[length(sizes) - 1])) {
  factors <- lapply(sizes, diag)
  factors[[length(sizes) - 1]] <- weights
  factors[[k]] <- roughness(sizes[k])
  Reduce(function(fast, slow) slow %x% fast, factors)
}

expect_dense <- function(fit, dense, covariance = dense$covariance) {
  size <- length(fit$estimates$surface) + length(fit$estimates$border)
  found <- c(
    fit$estimates[c("surface", "border")],
    fit$estimates$frailty["effects"]
  )
  expect_close(found, dense$theta)
  expect_close(joint_covariance(list(fit)), covariance[1:size, 1:size])
  expect_close(fit$estimates[c("ed", "loglik")], dense[c("ed", "loglik")])
}
