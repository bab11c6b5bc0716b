# Checks the vendored crates in the folder that the argument names: that
# inst/COPYRIGHTS credits them, and that we state their minimum Rust. With
# --write, rewrites inst/COPYRIGHTS.

arguments <- commandArgs(trailingOnly = TRUE)

# A field of the [package] table in a manifest as cargo normalises it.
field <- function(manifest, key) {
  package <- sub(
    "(?s).*?\n\\[package\\](.*?)(\n\\[.*|$)",
    "\\1",
    manifest,
    perl = TRUE
  )
  pattern <- paste0("(?s)\n", key, " = (\\[.*?\"[,\\s]*\\]|\".*?\")")
  value <- regmatches(package, regexpr(pattern, package, perl = TRUE))
  gsub("\"", "", unlist(regmatches(value, gregexpr("\"[^\"]*\"", value))))
}
read <- function(file) {
  paste(readLines(file, encoding = "UTF-8"), collapse = "\n")
}
manifests <- lapply(
  sort(Sys.glob(file.path(arguments[1], "*", "Cargo.toml")), method = "radix"),
  read
)

credit <- function(manifest) {
  name <- field(manifest, "name")
  authors <- trimws(sub("<.*", "", field(manifest, "authors")))
  c(
    paste0(
      name,
      " ",
      field(manifest, "version"),
      " (",
      field(manifest, "license"),
      ")"
    ),
    paste0(
      "  ",
      if (length(authors) > 0) {
        toString(authors)
      } else {
        paste("The", name, "authors")
      }
    )
  )
}
credits <- c(
  "The data sets reccolon2ts and colon_states derive from colon in the",
  "R package survival, by Terry Therneau (LGPL >= 2). See their help pages.",
  "",
  "The source tarball holds these Rust crates in src/rust/vendor.tar.xz, with",
  "their licence files. Their authors hold their copyright.",
  "",
  unlist(lapply(manifests, credit))
)
if ("--write" %in% arguments) {
  writeLines(credits, "inst/COPYRIGHTS", useBytes = TRUE)
} else if (
  !identical(credits, readLines("inst/COPYRIGHTS", encoding = "UTF-8"))
) {
  stop("inst/COPYRIGHTS is out of date. Run `make credits`.", call. = FALSE)
}

needed <- max(numeric_version(unlist(lapply(manifests, field, "rust-version"))))
stated <- c(
  sub(
    "(?s).*\nrust-version = \"(.*?)\".*",
    "\\1",
    read("src/rust/Cargo.toml"),
    perl = TRUE
  ),
  sub(
    ".*rustc >= ([0-9.]+).*",
    "\\1",
    read.dcf("DESCRIPTION", "SystemRequirements")
  )
)
if (any(numeric_version(stated) != needed)) {
  stop(
    "The crates need Rust ",
    needed,
    ". State that in src/rust/Cargo.toml and DESCRIPTION.",
    call. = FALSE
  )
}
