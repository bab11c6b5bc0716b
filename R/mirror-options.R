# The lists of options that the fitting functions take.

# `spec` has the keys of `Bbases_spec`.
new_bases <- function(breaks, spec = list()) {
  spec <- check_options(
    spec,
    "Bbases_spec",
    list(bdeg = 3, nseg_u = 10, nseg_s = 10),
    list(
      bdeg = check_degree,
      nseg_u = check_whole,
      nseg_s = check_whole,
      min_u = check_numbers,
      max_u = check_numbers,
      min_s = check_numbers,
      max_s = check_numbers
    )
  )
  lapply(c(u = "u", s = "s"), function(axis) {
    if (!is.null(breaks[[axis]])) {
      domain <- basis_domain(breaks[[axis]], spec, axis)
      new_basis(
        range = as.double(domain),
        segments = spec[[paste0("nseg_", axis)]],
        degree = spec$bdeg
      )
    }
  })
}

basis_domain <- function(breaks, spec, axis) {
  keys <- paste0(c("min_", "max_"), axis)
  domain <- unlist(Map(`%||%`, unname(spec[keys]), range(breaks)))
  if (domain[1] >= domain[2]) {
    abort("In `Bbases_spec`, `", keys[1], "` must be below `", keys[2], "`.")
  }
  needed <- range(midpoints_of(breaks))
  if (!all(is_within(needed, domain))) {
    domain <- range(domain, needed)
    warn(
      "The basis along ",
      axis,
      " must reach every bin's midpoint, so it is ",
      "widened to ",
      enumerate(format(domain, trim = TRUE), "to"),
      "."
    )
  }
  domain
}

gridsearch_options <- function(given) {
  check_options(
    given,
    "par_gridsearch",
    list(
      plot_aic = FALSE,
      plot_bic = FALSE,
      return_aic = TRUE,
      return_bic = TRUE,
      plot_contour = FALSE,
      mark_optimal = TRUE,
      main_aic = "AIC",
      main_bic = "BIC"
    ),
    c(
      checks_for(
        check_flag,
        "plot_aic",
        "plot_bic",
        "return_aic",
        "return_bic",
        "plot_contour",
        "mark_optimal"
      ),
      checks_for(check_label, "main_aic", "main_bic"),
      list(col = check_colours)
    )
  )
}
