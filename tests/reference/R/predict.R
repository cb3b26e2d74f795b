# regcli predict

typed_rows <- function(at) {
  stacked(strsplit(at, ","), function(pairs) {
    setNames(lapply(sub(".*=", "", pairs), type.convert, as.is = TRUE), sub("=.*", "", pairs))
  })
}

# The variance of a new value, in units of sigma^2. NA where it is unknown.
new_variance <- function(m, o, new) {
  if (m$gls) return(if (sd(diag(m$errors)) == 0) m$errors[1, 1] else NA)
  weights <- str2lang(o$weights %or% "1")
  if (all(all.vars(weights) %in% names(new))) 1 / eval(weights, new) else NA
}

# `undo` is the inverse of the response's transform.
predict_report <- function(rows, o) {
  m <- reference_model(rows, o)
  if (isTRUE(o$residuals)) {
    every <- function(values) unname(values[rownames(table_named("mixed"))])
    fit <- setNames(drop(m$x %*% m$beta) + m$offset, rownames(m$rows))
    if (!m$gls) agree(m$y - fit, residuals(m$lm))
    return(list(model = model_record(m), predictions = data.frame(fit = every(fit), residual = every(m$y - fit))))
  }
  new <- if (!is.null(o$at)) typed_rows(o$at) else if (!is.null(o$new)) read.csv(file.path("data", o$new)) else m$rows
  for (name in all.vars(delete.response(terms(m$lm)))) {
    if (is.null(new[[name]])) new[[name]] <- "mean"
    if (any(new[[name]] %in% "mean")) new[[name]] <- as.numeric(sub("mean", mean(m$rows[[name]]), new[[name]]))
  }
  if (!is.null(o$by) && o$by %in% names(new)) new <- new[new[[o$by]] == rows[[o$by]][1], ]
  inputs <- delete.response(terms(m$lm))
  frame <- model.frame(inputs, new, na.action = na.pass, xlev = m$lm$xlevels)
  all_x <- model.matrix(inputs, frame)
  x <- all_x[, m$kept, drop = FALSE]
  offset <- model.offset(frame) %or% 0
  unscaled <- summary(m$white)$cov.unscaled
  spread <- function(x) rowSums((x %*% unscaled) * x)
  variance <- new_variance(m, o, new)
  fit <- drop(x %*% m$beta) + offset
  std_error <- sqrt(rowSums((x %*% m$v) * x))
  if (!is.null(o$ridge) || !is.null(o$pcr)) {
    fit <- drop(x %*% shrunken_fit(m, ridge_constant(m, o), o$pcr)$beta) + offset
    std_error <- NA
  }
  count <- sum(!is.na(fit))
  near <- multiplier(o, m$df, count, m$p) * std_error
  wide <- multiplier(o, m$df, count, count) * sqrt(std_error^2 + m$sigma^2 * variance / (o$mean_of %or% 1))
  table <- data.frame(
    fit, std_error, mean_lower = fit - near, mean_upper = fit + near, lower = fit - wide, upper = fit + wide,
    leverage = spread(x) / if (m$gls) 1 else variance,
    extrapolation = spread(x) > max(spread(m$x)) * (1 + 1e-9)
  )
  if (!m$gls && !m$robust && all(m$kept) && is.null(o$simultaneous) && !anyNA(wide)) {
    theirs <- function(...) predict(m$lm, new, level = 1 - o$alpha, ...)
    agree(table[c(1, 3, 4)], theirs(interval = "confidence"))
    agree(table[c(1, 5, 6)], theirs(interval = "prediction", weights = (o$mean_of %or% 1) / variance))
  }
  if (!all(m$kept)) {
    unknown <- rowSums(abs(all_x %*% MASS::Null(t(m$all_x)))) > 1e-8
    table[unknown, 1:7] <- NA
    table$extrapolation[unknown] <- TRUE
  }
  if (isTRUE(o$back_transform)) {
    table[c(1, 3:6)] <- lapply(table[c(1, 3:6)], o$undo)
    for (ends in list(3:4, 5:6)) table[ends] <- t(apply(table[ends], 1, sort))
    table$std_error <- NA
  }
  list(model = model_record(m), predictions = table)
}
