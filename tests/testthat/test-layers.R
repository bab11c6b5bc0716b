# R/ flows one way. The calls between its files are derived from the code.

layers <- c(
  about = 0,
  base = 1,
  records = 2,
  bins = 3,
  model = 4,
  fit = 5,
  predict = 6,
  plot = 7,
  formula = 8,
  mirror = 8,
  methods = 8,
  states = 9
)

# By file, the value that each name is given. R CMD check keeps the sources
# apart.
read_sources <- function() {
  folders <- testthat::test_path(c("../../R", "../../00_pkg_src/lexishaz/R"))
  files <- list.files(folders, "[.]R$", full.names = TRUE)
  testthat::skip_if(length(files) == 0, "The sources are not at hand.")
  lapply(
    stats::setNames(files, sub("[.]R$", "", basename(files))),
    function(file) {
      is_assignment <- function(x) is.call(x) && identical(x[[1]], quote(`<-`))
      assigned <- Filter(
        is_assignment,
        as.list(parse(file, keep.source = FALSE))
      )
      stats::setNames(
        lapply(assigned, `[[`, 3),
        vapply(assigned, function(x) all.vars(x[[2]])[1], "")
      )
    }
  )
}

# A row for each name that one file takes from another. A bare call of a generic
# that we import counts as a call of our method.
calls_between <- function(sources) {
  homes <- stats::setNames(
    rep(names(sources), lengths(sources)),
    unlist(lapply(sources, names))
  )
  imported <- unlist(getNamespaceImports("lexishaz")[-1])
  generics <- imported[paste0(imported, ".lexishaz") %in% names(homes)]
  homes[generics] <- homes[paste0(generics, ".lexishaz")]
  do.call(
    rbind,
    lapply(names(sources), function(from) {
      used <- lapply(sources[[from]], function(value) {
        codetools::findGlobals(as.function(list(value)))
      })
      name <- intersect(unlist(used), names(homes))
      calls <- data.frame(
        from = rep(from, length(name)),
        to = unname(homes[name]),
        name
      )
      calls[calls$to != from, ]
    })
  )
}

describe_calls <- function(calls) {
  sprintf("%s -> %s (%s)", calls$from, calls$to, calls$name)
}

upward_calls <- function(calls) {
  layer <- function(file) layers[sub("-.*", "", file)]
  describe_calls(calls[layer(calls$to) > layer(calls$from), ])
}

# What remains when files that nothing calls, or that call nothing, are peeled
# off.
circular_calls <- function(calls) {
  repeat {
    inner <- calls$to %in% calls$from & calls$from %in% calls$to
    if (all(inner)) {
      return(describe_calls(calls))
    }
    calls <- calls[inner, ]
  }
}

test_that("no file calls a higher layer, or itself through others", {
  sources <- read_sources()
  expect_identical(
    setdiff(sub("-.*", "", names(sources)), names(layers)),
    character()
  )
  calls <- calls_between(sources)
  expect_gt(nrow(calls), 500)
  expect_identical(upward_calls(calls), character())
  expect_identical(circular_calls(calls), character())
})

test_that("no name is defined in two files", {
  names <- unlist(lapply(read_sources(), function(x) unique(names(x))))
  expect_identical(unname(names[duplicated(names)]), character())
})

test_that("a circle and an upward call would be found", {
  calls <- calls_between(list(
    "bins-a" = list(f = quote(function(h) lapply(h, g))),
    "bins-b" = list(g = quote(function() f() + coef(1)), h = 1),
    "methods-c" = list(coef.lexishaz = quote(function() 1))
  ))
  expect_identical(upward_calls(calls), "bins-b -> methods-c (coef)")
  expect_identical(
    circular_calls(calls),
    c("bins-a -> bins-b (g)", "bins-b -> bins-a (f)")
  )
})

test_that("only the mirror reads its fields", {
  code <- vapply(
    read_sources(),
    function(x) paste(deparse(x), collapse = ""),
    ""
  )
  fields <- "optimal_|P_optim|AIC_BIC|bindata|bins_[ust]\\b|haz[12]ts"
  expect_identical(
    grep(
      "^mirror-",
      names(code)[grepl(fields, code)],
      value = TRUE,
      invert = TRUE
    ),
    character()
  )
})
