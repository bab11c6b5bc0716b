# Expressions that mean in a database what they mean in R. What is known to
# differ is rewritten here.

# For each dialect: the `classes` of its connections; a column `x` of dates in
# `days` since 1970, or as a `date` for its functions; a column's `number`
# without any text; a key that tells text apart `exactly`, where the collation
# may not; a `one` that makes a product a double; whether it `is_steered` to a
# faster plan; and the `dual` table that a SELECT of constants needs.
dialects <- list(
  sqlite = list(
    classes = "SQLiteConnection",
    days = quote(ifelse(TYPEOF(x) == "text", JULIANDAY(x) - 2440587.5, x)),
    date = quote(ifelse(TYPEOF(x) == "text", x, DATE(x + 2440587.5))),
    number = quote(case_when(TYPEOF(x) != "text" ~ x)),
    exactly = quote(HEX(x))
  ),
  mysql = list(
    classes = c("MariaDBConnection", "MySQLConnection", "MySQL", "MariaDB"),
    days = quote(DATEDIFF(x, "1970-01-01")),
    exactly = quote(HEX(x))
  ),
  postgres = list(
    classes = c(
      "PqConnection",
      "PostgreSQLConnection",
      "PostgreSQL",
      "duckdb_connection"
    ),
    days = quote((x - as.Date("1970-01-01"))),
    exactly = quote(MD5(as.character(x))),
    is_steered = TRUE,
    one = "CAST(1 AS DOUBLE PRECISION)"
  ),
  spark = list(
    classes = c("Spark SQL", "spark_connection", "Hive"),
    days = quote(DATEDIFF(x, "1970-01-01"))
  ),
  mssql = list(
    classes = "Microsoft SQL Server",
    days = quote(DATEDIFF(sql("day"), "19700101", x)),
    exactly = quote(CONVERT(sql("VARBINARY(900)"), x))
  ),
  oracle = list(
    classes = c("Oracle", "OraConnection"),
    dual = "FROM DUAL",
    days = quote((TRUNC(x) - sql("DATE '1970-01-01'")))
  )
)

dialect_of <- function(data) {
  connection <- dbplyr::remote_con(data)
  Find(function(x) inherits(connection, x$classes), dialects, nomatch = list())
}

in_dialect <- function(template, name) {
  if (call_name(template) == "sql") {
    return(dbplyr::sql(template[[2]]))
  }
  if (is.call(template)) {
    return(as.call(lapply(template, in_dialect, name)))
  }
  if (identical(template, quote(x))) as.name(name) else template
}

# Whole numbers would overflow, and be divided without a remainder.
as_double_sql <- function(expr, dialect) {
  call(
    "(",
    call("*", call("(", expr), dbplyr::sql(dialect[["one"]] %||% "1e0"))
  )
}

is_iso_date <- function(x) {
  is.character(x) && all(grepl("^[0-9]{4}-[0-9]{2}-[0-9]{2}$", x[!is.na(x)]))
}

is_day <- function(x) inherits(x, "Date") || (length(x) > 0 && is_iso_date(x))

# The columns of dates, among them text that looks so. Of text without values,
# that is assumed if it is one of the `times`.
date_columns <- function(rows, times) {
  is_date <- function(x, name) {
    inherits(x, "Date") ||
      (is_iso_date(x) && (name %in% times || !all(is.na(x))))
  }
  names(rows)[unlist(Map(is_date, rows, names(rows)))]
}

# The functions to which a date is just its number of days.
day_functions <- c(
  "(",
  "+",
  "-",
  "<",
  "<=",
  ">",
  ">=",
  "==",
  "!=",
  "%in%",
  "pmin",
  "pmax",
  "between",
  "coalesce",
  "ifelse",
  "if_else",
  "case_when",
  "~",
  "is.na",
  "as.Date",
  "as.numeric",
  "as.double",
  "difftime"
)

# `about` holds the `dialect`, the `columns` and the `dates` among them, and the
# `env` of what is no column.
as_sql_means_it <- function(expr, about, as_days = TRUE) {
  columns <- intersect(all.vars(expr), about$columns)
  if (length(columns) == 0) {
    return(constant_in_days(expr, about$env, as_days))
  }
  if (is.name(expr)) {
    template <- if (columns %in% about$dates) {
      about$dialect[[if (as_days) "days" else "date"]]
    }
    return(in_dialect(template %||% quote(x), columns))
  }
  name <- call_name(expr)
  has_dates <- name %in% day_functions && any(columns %in% about$dates)
  expr[-1] <- lapply(as.list(expr)[-1], as_sql_means_it, about, has_dates)
  if (has_dates && is_only_conversion(expr)) {
    return(call(
      "(",
      if (name == "difftime") call("-", expr[[2]], expr[[3]]) else expr[[2]]
    ))
  }
  switch(
    name,
    "/" = call("/", as_double_sql(expr[[2]], about$dialect), expr[[3]]),
    "%/%" = bquote(floor(
      .(as_double_sql(expr[[2]], about$dialect)) / .(expr[[3]])
    )),
    "%in%" = matching_sql(expr, about$env),
    pmin = ,
    pmax = extreme_sql(expr),
    expr
  )
}

is_only_conversion <- function(call) {
  call_name(call) %in%
    c("as.Date", "as.numeric", "as.double", "difftime") &&
    identical(call[["units"]] %||% "days", "days")
}

constant_in_days <- function(expr, env, as_days) {
  value <- if (as_days) tryCatch(eval(expr, env), error = function(e) NULL)
  if (is_difftime(value)) {
    as.double(value, units = "days")
  } else if (is_day(value)) {
    as.double(as.Date(value))
  } else {
    expr
  }
}

# In R, a missing value is in a set or it is not.
matching_sql <- function(call, env) {
  set <- tryCatch(eval(call[[3]], env), error = function(e) NULL)
  if (!anyNA(set)) {
    return(bquote((!is.na(.(call[[2]])) & .(call))))
  }
  call[[3]] <- set[!is.na(set)]
  bquote((is.na(.(call[[2]])) | .(call)))
}

# Databases disagree on whether the least of a number and NULL is NULL.
extreme_sql <- function(call) {
  values <- as.list(call)[-1]
  skips <- deparse1(values[["na.rm"]]) %in% c("TRUE", "T")
  values[["na.rm"]] <- NULL
  beats <- if (call_name(call) == "pmin") "<=" else ">="
  of_two <- function(a, b) {
    cases <- c(
      if (skips) list(bquote(is.na(.(a)) ~ .(b)), bquote(is.na(.(b)) ~ .(a))),
      call("~", call(beats, a, b), a),
      call("~", call(beats, b, a), b)
    )
    as.call(c(quote(case_when), cases))
  }
  Reduce(of_two, lapply(unname(values), function(x) call("(", x)))
}
