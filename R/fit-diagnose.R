# The tables of diagnose().

# One table from those of the causes, if the list has their names.
by_cause <- function(tables) {
  table <- do.call(rbind, unname(tables))
  if (is.null(names(tables))) {
    return(table)
  }
  cbind(cause = rep(names(tables), vapply(tables, nrow, 0L)), table)
}

stretch_table <- function(fit, counts) {
  tables <- lapply(names(counts$stretches), function(axis) {
    data.frame(axis = in_plane(axis, fit$clocks), counts$stretches[[axis]])
  })
  table <- do.call(rbind, tables)
  cbind(table[1:5], ratio = table$observed / table$expected, table[-(1:5)])
}

test_proportional <- function(fit) {
  plain <- with_smoothing(
    need_records(fit$model),
    "fixed",
    "reml",
    fit$estimates$lrho
  )
  if (is_robust(plain)) {
    plain <- with_records(plain, cluster = NULL)
  }
  if (!is.null(fit$model$common)) {
    # An effect that differs from the shared one would pass for a changing one.
    # If the transition cannot estimate its own, there is no test.
    alone <- run_models(list(plain))[[1]]$value
    if (is.null(alone)) {
      return(chisq_table(list(), NULL))
    }
    fit$estimates <- alone
  } else if (is_robust(fit$model)) {
    # The robust test is built on the model's own covariance.
    fit$estimates$covariance <- run_model(plain)$covariance
  } else {
    fit$estimates$covariance <- without_doubts(fit$estimates)
  }
  fit$model <- as_fitted(fit$model)
  x <- fit$model$data$proportional
  linear <- linear_matrix(
    fit$model,
    own_design(fit),
    length(fit_records(fit)$exit)
  )
  curves <- lapply(unname(fit$model$smooths), function(term) {
    at <- term$first:term$last
    c(x[, at, drop = FALSE] %*% fit$estimates$border[at])
  })
  terms <- c(linear_terms(fit), names(fit$model$smooths))
  columns <- as.double(seq_len(ncol(linear) + length(curves)))
  groups <- c(
    split(columns, factor(terms, unique(terms))),
    list(GLOBAL = columns)
  )
  groups <- Filter(length, groups)
  chisq <- if (length(groups) > 0) {
    engine(
      "proportional",
      c(
        checked_fit(fit, covariance = TRUE),
        list(linear = linear, curves = curves, groups = groups)
      )
    )
  }
  chisq_table(groups, chisq)
}

# `groups` holds the columns of each term.
chisq_table <- function(groups, chisq) {
  df <- unname(lengths(groups))
  data.frame(
    term = as.character(names(groups)),
    chisq = as.double(chisq),
    df,
    p = stats::pchisq(as.double(chisq), df, lower.tail = FALSE)
  )
}

# Blocks of the fine table: up to 12 by 12, with about ten events or more each.
plane_residuals <- function(counts) {
  parts <- min(max(floor(sqrt(sum(counts$observed) / 10)), 2), 12)
  axes <- Map(
    function(events, breaks) {
      block <- floor(parts * (cumsum(events) - events / 2) / sum(events))
      block <- match(pmin(block, parts - 1), unique(pmin(block, parts - 1)))
      list(
        block = block,
        edges = breaks[c(which(!duplicated(block)), length(breaks))]
      )
    },
    list(u = rowSums(counts$observed), s = colSums(counts$observed)),
    counts$breaks
  )
  sums <- lapply(counts[c("observed", "expected")], function(table) {
    t(rowsum(t(rowsum(table, axes$u$block)), axes$s$block))
  })
  i <- c(row(sums$observed))
  k <- c(col(sums$observed))
  cells <- data.frame(
    u_from = axes$u$edges[i],
    u_to = axes$u$edges[i + 1],
    s_from = axes$s$edges[k],
    s_to = axes$s$edges[k + 1],
    lapply(sums, c)
  )
  cells <- cells[cells$expected > 0, ]
  deviance <- stats::poisson()$dev.resids(cells$observed, cells$expected, 1)
  cells$z <- sign(cells$observed - cells$expected) * sqrt(pmax(deviance, 0))
  rownames(cells) <- NULL
  cells
}
