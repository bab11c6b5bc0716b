# The data frames and layers that ggplot2 needs.

# aes() from the names of columns.
aesthetics <- function(...) do.call(ggplot2::aes, lapply(list(...), as.name))

wrapped <- function(text, width) {
  if (!is.character(text)) {
    return(text)
  }
  lines <- unlist(strsplit(paste(text, collapse = "\n"), "\n"))
  if (length(lines) > 0) paste(strwrap(lines, width), collapse = "\n")
}

# What `part(panel)` gives for all panels, with the columns that tell them
# apart.
gather <- function(panels, part) {
  parts <- lapply(panels, function(panel) {
    found <- part(panel)
    if (NROW(found) > 0) {
      found <- data.frame(found, panel = panel$facet, row.names = NULL)
      found$cause <- panel$cause_level
      found
    }
  })
  columns <- unique(unlist(lapply(parts, names)))
  do.call(
    rbind,
    lapply(Filter(length, parts), function(x) {
      replace(x, setdiff(columns, names(x)), NA)
    })
  )
}

# A layer over `x` and `y`, if there are data for it.
layer_of <- function(geom, data, ..., map = list()) {
  if (!is.null(data)) {
    mapping <- do.call(
      aesthetics,
      utils::modifyList(list(x = "x", y = "y"), map)
    )
    geom(mapping = mapping, data = data, ..., na.rm = TRUE)
  }
}
