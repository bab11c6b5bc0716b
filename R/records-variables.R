# The variables of a model, which its fit keeps. They let a prediction group the
# fit's own people, or change their covariates, when the data are long gone.

# The columns that the model names, and any called "age", for the `kept` rows.
source_variables <- function(source, coding, clocks, count, kept) {
  columns <- raw_columns(source)
  specials <- pick_fields(coding$specials, c("stratum", "group"))
  names <- c(
    formula_variables(coding),
    unlist(lapply(c(specials, list(coding$population)), special_names)),
    scale_columns(clocks, c("u", "v", "t")),
    all.vars(clocks$anchor),
    if (call_name(source$formula[[2]]) == "cbind") {
      all.vars(source$formula[[2]])
    },
    age_columns(names(columns))
  )
  values <- c(
    pick_fields(columns, names),
    outside_values(names, columns, source$places[[2]])
  )
  is_column <- function(x) is.atomic(x) && NROW(x) == count
  lapply(Filter(is_column, values), take_rows, kept)
}

age_columns <- function(names) {
  grep("^age$", names, TRUE, value = TRUE, useBytes = TRUE)
}

# A variable that is a column of the design, or the `u` of the records, is kept
# once: here it is left empty, to say its type.
lean_variables <- function(variables, data, coding, clocks) {
  linear <- setdiff(coding$linear_terms, names(clocks$running))
  Map(variables, names(variables), f = function(x, name) {
    is_plain <- is.numeric(x) && is.null(attributes(x))
    is_held <- if (name %in% colnames(data$proportional)) {
      name %in% linear && !paste0(name, ".1") %in% colnames(data$proportional)
    } else {
      is_plain && identical(as.double(x), data$records$u)
    }
    if (is_plain && is_held) x[0] else own_copy(x)
  })
}
