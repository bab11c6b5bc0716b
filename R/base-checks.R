# Checks of arguments. Each returns its argument in the form that we use.

size_limits <- c(
  bins = 20000,
  cells = 4e6,
  splines = 500,
  coefficients = 6500,
  covariates = 1000,
  array = 5e8,
  predictions = 5e7,
  band = 1e5,
  groups = 20000,
  state_rows = 1e7,
  state_people = 20000,
  state_lives = 2e6,
  state_band = 5000,
  state_steps = 4000
)

refuse <- function(x, name, wanted) {
  abort("`", name, "` must be ", wanted, ", not ", describe_value(x), ".")
}

check_size <- function(size, limit, what, remedy) {
  if (!isTRUE(size <= size_limits[[limit]])) {
    abort(
      "That makes ",
      format_count(size),
      " ",
      what,
      ", and the limit is ",
      format_count(size_limits[[limit]]),
      ". ",
      remedy
    )
  }
  size
}

is_string <- function(x) is.character(x) && length(x) == 1 && isTRUE(nzchar(x))

is_numbers <- function(x, lengths = NULL) {
  is.numeric(x) &&
    length(x) > 0 &&
    all(is.finite(x)) &&
    (is.null(lengths) || length(x) %in% lengths)
}

how_many <- function(lengths, noun) {
  if (is.null(lengths)) {
    paste0("a vector of ", noun, "s")
  } else if (all(lengths == 1)) {
    paste("one", noun)
  } else {
    paste0(enumerate(unique(lengths), "or"), " ", noun, "s")
  }
}

if_given <- function(x, check, ...) if (!is.null(x)) check(x, ...)

check_numbers <- function(x, name, lengths = 1) {
  if (!is_numbers(x, lengths)) {
    refuse(x, name, how_many(lengths, "finite number"))
  }
  as.double(x)
}

check_positive <- function(x, name, or_zero = FALSE) {
  if (!is_numbers(x, 1) || x < 0 || (x == 0 && !or_zero)) {
    refuse(x, name, paste0("one positive number", if (or_zero) " or zero"))
  }
  as.double(x)
}

check_whole <- function(x, name, min = 1, max = 1e9, lengths = 1) {
  if (!is_numbers(x, lengths) || any(x != round(x) | x < min | x > max)) {
    refuse(
      x,
      name,
      paste(
        how_many(lengths, "whole number"),
        "from",
        format_count(min),
        if (max == 1e9) "up" else paste("to", format_count(max))
      )
    )
  }
  as.double(x)
}

check_level <- function(x, name) {
  if (!is_numbers(x, 1) || x <= 0 || x >= 1) {
    refuse(x, name, "one number between 0 and 1, such as 0.95")
  }
  as.double(x)
}

check_flag <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) {
    refuse(x, name, "TRUE or FALSE")
  }
  isTRUE(x)
}

check_names <- function(x, name, lengths = NULL) {
  if (
    !is.character(x) ||
      anyNA(x) ||
      length(x) == 0 ||
      !(is.null(lengths) || length(x) %in% lengths)
  ) {
    refuse(x, name, how_many(lengths, "name"))
  }
  x
}

check_function <- function(x, name) {
  if (!is.function(x)) {
    refuse(x, name, "a function")
  }
  x
}

check_data_frame <- function(x, name) {
  if (!is.data.frame(x)) {
    refuse(x, name, "a data frame")
  }
  x
}

# Like match.arg(), but it names the argument. An untouched default, which
# lists the first choices, means the first.
check_choice <- function(x, name, choices) {
  if (length(x) > 1 && identical(x, choices[seq_along(x)])) {
    return(choices[1])
  }
  found <- NA
  if (is_string(x)) {
    found <- match(x, choices, pmatch(tolower(x), tolower(choices)))
  }
  if (is.na(found)) {
    refuse(x, name, as_quoted(choices, "or", most = 20))
  }
  choices[found]
}

check_named_list <- function(x, name) {
  keys <- names(x) %||% character(length(x))
  if (!(is.list(x) || is.null(x)) || !all(nzchar(keys))) {
    refuse(x, name, "a list with a name for each element")
  }
  as.list(x)
}

# Fills a list of options with its defaults. `checks` holds a check per key.
check_options <- function(given, name, defaults, checks) {
  given <- check_named_list(given, name)
  unknown <- setdiff(names(given), names(checks))
  if (length(unknown) > 0) {
    warn("`", name, "` has no key ", as_code(unknown, "or"), "; it is ignored.")
  }
  options <- lapply(checks, function(check) NULL)
  options[names(defaults)] <- defaults
  for (key in intersect(names(given), names(checks))) {
    if (!is.null(given[[key]])) {
      options[[key]] <- checks[[key]](given[[key]], paste0(name, "$", key))
    }
  }
  options
}

dot_names <- function(...) {
  keys <- ...names() %||% character(...length())
  replace(keys, is.na(keys) | !nzchar(keys), "(unnamed)")
}

# `.quiet` names what other packages pass to every method, by convention.
check_dots <- function(..., .quiet = NULL) {
  unknown <- setdiff(dot_names(...), .quiet)
  if (length(unknown) > 0) {
    warn("Unknown and ignored: ", as_code(unknown), ".")
  }
}

# For methods whose numbers a misspelt argument would change.
refuse_dots <- function(..., .quiet = NULL) {
  unknown <- setdiff(dot_names(...), c(.quiet, "verbose"))
  if (length(unknown) > 0) {
    abort(
      "Unknown argument: ",
      as_code(unknown),
      ". Correct its name, or leave it out."
    )
  }
}

# `given` is a list of arguments that cannot be used here, unless they are NULL.
refuse_unused <- function(given, where, remedy = "Leave it out.") {
  keys <- names(Filter(Negate(is.null), given))
  if (length(keys) > 0) {
    abort(as_code(keys), " cannot be used ", where, ". ", remedy)
  }
}

# The same for arguments that could change no number.
warn_ignored <- function(given, where) {
  keys <- names(Filter(Negate(is.null), given))
  if (length(keys) > 0) {
    warn(
      as_code(keys),
      if (length(keys) == 1) " is" else " are",
      " ignored ",
      where,
      "."
    )
  }
}

check_present <- function(absent, name) {
  if (absent) {
    abort("`", name, "` is missing, and it has no default.")
  }
}

check_degree <- function(x, name) check_whole(x, name, min = 0, max = 10)

check_breaks <- function(x, name) {
  if (!is_numbers(x) || length(x) < 2 || is.unsorted(x, strictly = TRUE)) {
    refuse(x, name, "a vector of increasing breaks")
  }
  check_size(length(x) - 1, "bins", "bins", "Choose wider bins.")
  as.double(x)
}

# Whether `x` lies in a range, allowing for rounding error.
is_within <- function(x, limits) {
  slack <- 1e-10 * (limits[2] - limits[1]) + 1e-14 * max(abs(limits))
  x >= limits[1] - slack & x <= limits[2] + slack
}

is_between <- function(x, from, to) x > from & x < to
