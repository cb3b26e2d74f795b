# Writes data/ and frozen/. From any folder: Rscript tests/reference/freeze.R

script <- sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE))
setwd(dirname(script))
options(warn = 1)
for (part in c("data", "model", "fit", "tests", "predict", "diagnose", "select", "others", "explain", "panel", "glm", "plots")) {
  source(file.path("R", paste0(part, ".R")))
}

frozen <- list()

# One run of regcli, with what R says of it. `...` are the keywords of regcli's Python function.
#   r          what R needs where it does not share regcli's syntax: formula, where, hypothesis, ...
#   tolerance  relative, by section or section.field, where a method is itself approximate
#   groups     with `by`, the groups to freeze, if not all
#   only       the sections to freeze, if not all
case <- function(command, data, ..., r = list(), tolerance = NULL, groups = NULL, only = NULL) {
  options <- unlist(lapply(list(...), function(x) if (is.list(x)) x), recursive = FALSE)
  options <- c(Filter(Negate(is.list), list(...)), options)
  settings <- modifyList(modifyList(list(level = 0.95, vcov = "classical"), options), r)
  settings$alpha <- 1 - if (settings$level > 1) settings$level / 100 else settings$level
  settings$same_names <- is.null(r[["formula"]])
  report <- function(rows) {
    found <- Filter(Negate(is.null), get(paste0(settings[["kind"]], command, "_report"))(rows, strict(settings)))
    if (!is.null(r[["draws"]])) return(list(draws = r$draws(reference_model(rows, strict(settings)), settings)))
    if (is.null(only)) found else found[only]
  }
  rows <- if (!is.null(data)) table_named(data)
  if (!is.null(settings[["where"]])) rows <- rows[which(eval(str2lang(settings[["where"]]), rows)), ]
  if (is.null(options[["by"]])) {
    expected <- report(rows)
  } else {
    parts <- split(rows, rows[[options[["by"]]]], drop = TRUE)
    chosen <- if (is.null(groups)) parts else parts[as.character(groups)]
    expected <- list(group_count = length(parts), groups = lapply(chosen, report))
  }
  entry <- list(data = data, options = options, tolerance = tolerance, expected = expected)
  line <- jsonlite::toJSON(
    Filter(Negate(is.null), entry),
    auto_unbox = TRUE, digits = I(13), na = "null", null = "null", dataframe = "columns", rownames = FALSE
  )
  frozen[[command]] <<- c(frozen[[command]], line)
}

# A list whose `$` does not complete a partial name.
strict <- function(x) structure(x, class = "strict")
`$.strict` <- function(x, name) .subset2(x, name)

write_tables()
source("R/cases.R")
source("R/formulas.R")
for (command in names(frozen)) {
  lines <- paste(frozen[[command]], collapse = ",\n")
  writeLines(c("[", lines, "]"), file.path("frozen", paste0(command, ".json")), useBytes = TRUE)
}

# A search ranks its candidates by log p, also where p itself underflows.
tails <- expand.grid(f = c(3, 2500, 90000), df1 = c(1, 2, 7), df2 = c(400, 100000))
tails$log_p <- signif(with(tails, pf(f, df1, df2, lower.tail = FALSE, log.p = TRUE)), 13)
write.csv(tails, "frozen/f_tails.csv", row.names = FALSE, quote = FALSE)
cat(sum(lengths(frozen)), "cases frozen\n")
