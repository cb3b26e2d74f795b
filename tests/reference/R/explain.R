# regcli describe, compare and effects

describe_report <- function(rows, o) {
  rows <- rows[setdiff(names(rows), o$by)]
  columns <- stacked(names(rows), function(name) {
    x <- na.omit(rows[[name]])
    five <- if (is.numeric(x)) unname(quantile(x)) else rep(NA, 5)
    list(
      column = name, kind = if (is.numeric(x)) "number" else if (is.logical(x)) "logical" else "text",
      n = length(x), missing = nrow(rows) - length(x), distinct = length(unique(x)),
      mean = if (is.numeric(x)) mean(x) else NA, sd = if (is.numeric(x)) sd(x) else NA,
      min = five[1], q1 = five[2], median = five[3], q3 = five[4], max = five[5]
    )
  })
  levels <- stacked(names(Filter(Negate(is.numeric), rows)), function(name) {
    counts <- head(sort(table(rows[[name]]), decreasing = TRUE), 10)
    list(column = name, count = as.vector(counts))
  })
  list(columns = columns, levels = levels, file = list(rows = nrow(rows), header_line = 1))
}

compare_report <- function(rows, o) {
  formulas <- o$formula
  if (!isTRUE(o$own_rows)) rows <- rows[complete.cases(rows[unique(unlist(lapply(formulas, function(f) all.vars(str2lang(f)))))]), ]
  models <- lapply(formulas, function(formula) reference_model(rows, strict(modifyList(unclass(o), list(formula = formula)))))
  numbers <- seq_along(models)
  coefficients <- stacked(numbers, function(i) {
    m <- models[[i]]
    c(list(model = i), with_t(m, m$beta, sqrt(diag(m$v)), o))
  })
  measures <- stacked(numbers, function(i) {
    m <- models[[i]]
    total <- total_ss(m)
    c(
      list(model = i, n = m$n, r_squared = 1 - m$sse / total, sigma = m$sigma),
      list(adj_r_squared = 1 - m$sigma^2 / (total / (m$n - m$about_mean))), likelihoods(m)[c("aic", "bic")]
    )
  })
  tests <- stacked(o$nested, function(i) {
    full <- models[[i]]
    smaller <- models[[i - 1]]
    test <- nested_test(full, smaller$xw, o$alpha, drop(full$whiten(smaller$offset - full$offset)))
    if (!full$gls && !full$robust) agree(test$f, anova(smaller$lm, full$lm)$F[2])
    cbind(model = i, test)
  })
  list(coefficients = coefficients, models = measures, tests = tests %or% list(model = list()))
}

with_t <- function(m, estimate, std_error, o) {
  margin <- qt(1 - o$alpha / 2, m$df) * std_error
  list(
    estimate = estimate, std_error = std_error, p_value = 2 * pt(-abs(estimate / std_error), m$df),
    lower = estimate - margin, upper = estimate + margin
  )
}

# From the definition: the change in the design's mean row when a column is changed in every row.
effects_report <- function(rows, o) {
  m <- reference_model(rows, o)
  inputs <- delete.response(terms(m$lm))
  parts <- if (is.null(o$within)) list(m$rows) else split(m$rows, m$rows[[o$within]])
  mean_row <- function(rows, name, value) {
    rows[[name]] <- value
    frame <- suppressWarnings(model.frame(inputs, rows, xlev = m$lm$xlevels))
    apply(cbind(model.matrix(inputs, frame), model.offset(frame) %or% 0), 2, weighted.mean, rows$.w)
  }
  changes <- lapply(o$of %or% setdiff(all.vars(inputs), "o"), function(name) {
    x <- m$rows[[name]]
    if (is.numeric(x) && !name %in% o$levels) {
      # Richardson's rule, with steps too small to cross a knot.
      return(lapply(parts, function(part) {
        central <- function(h) (mean_row(part, name, part[[name]] + h) - mean_row(part, name, part[[name]] - h)) / (2 * h)
        (4 * central(5e-4) - central(1e-3)) / 3
      }))
    }
    levels <- sort(unique(x))
    unlist(lapply(levels[-1], function(level) {
      lapply(parts, function(part) mean_row(part, name, level) - mean_row(part, name, levels[1]))
    }), recursive = FALSE)
  })
  changes <- unname(do.call(rbind, unlist(changes, recursive = FALSE)))
  x <- changes[, seq_len(m$p), drop = FALSE]
  effects <- with_t(m, drop(x %*% m$beta) + changes[, m$p + 1], sqrt(rowSums((x %*% m$v) * x)), o)
  list(model = model_record(m), effects = as.data.frame(effects))
}
