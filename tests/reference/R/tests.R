# regcli anova, ftest and glh

# Each term's sum of squares is the gap between two fits. Under a sandwich, F is Wald's.
term_table <- function(rows, o) {
  type <- o$type %or% 1
  m <- reference_model(rows, o)
  if (type == 3 && length(m$lm$xlevels)) {
    m <- reference_model(rows, o, lapply(m$lm$xlevels, function(levels) "contr.sum"))
  }
  labels <- attr(terms(m$lm), "term.labels")
  uses <- attr(terms(m$lm), "factors") > 0
  owner <- attr(m$all_x, "assign")
  columns <- m$whiten(m$all_x)
  table <- stacked(seq_along(labels), function(j) {
    containing <- which(colSums(uses[uses[, j], , drop = FALSE]) == sum(uses[, j]))
    absent <- switch(type, j:length(labels), containing, j)
    without <- columns[, !owner %in% absent, drop = FALSE]
    within <- cbind(without, columns[, owner == j])
    df <- qr(within)$rank - qr(without)$rank
    list(df = df, ss = if (df) sse_of(m, without) - sse_of(m, within) else 0)
  })
  table$ms <- table$ss / table$df
  table$f <- table$ms / m$sigma^2
  if (m$robust && type == 1) {
    effects <- qr.R(qr(m$xw))
    table$f <- sapply(seq_along(labels), function(j) wald_f(m, effects[owner == j, , drop = FALSE]))
  } else if (m$robust) {
    v <- structure(m$v, dimnames = dimnames(vcov(m$lm)))
    table$f <- suppressMessages(car::Anova(m$lm, type = type, vcov. = v))[labels, "F"]
  } else if (!m$gls && all(m$kept)) {
    theirs <- if (type == 1) anova(m$lm) else car::Anova(m$lm, type = type)
    agree(table[c("ss", "f")], theirs[labels, c("Sum Sq", "F value")])
  }
  table$p_value <- pf(table$f, table$df, m$df, lower.tail = FALSE)
  table$partial_r_squared <- table$ss / (table$ss + m$sse)
  if (o$same_names) table$term <- labels
  table
}

overall_table <- function(m, alpha) {
  uncorrected <- tested_source("regression_uncorrected", overall_test(m, alpha, FALSE))
  error <- untested_source("error", m$df_error, m$sse)
  total <- untested_source("total_uncorrected", m$n, total_ss(m, FALSE))
  if (!m$spans_constant) return(rbind(uncorrected, error, total))
  mean <- f_row(total_ss(m, FALSE) - total_ss(m, TRUE), 1, wald_f(m, m$ones %*% m$xw), m$df, alpha)
  rbind(
    tested_source("intercept", mean), uncorrected,
    tested_source("regression_corrected", overall_test(m, alpha, TRUE)), error, total,
    untested_source("total_corrected", m$n - 1, total_ss(m, TRUE))
  )
}

# Comparisons of cells, within levels, or by another adjustment than Tukey's.
family_tables <- function(found, m, o) {
  adjust <- o$adjust %or% "tukey"
  means <- summary(found, level = 1 - o$alpha)
  contrasts <- emmeans::contrast(found, if (adjust == "dunnett") "trt.vs.ctrl" else "pairwise")
  gaps <- summary(contrasts, infer = TRUE, level = 1 - o$alpha, adjust = if (adjust == "dunnett") "none" else adjust)
  pairwise <- data.frame(
    estimate = gaps$estimate, std_error = gaps$SE, lower = gaps$lower.CL, upper = gaps$upper.CL, p_value = gaps$p.value
  )
  for (family in if (adjust == "dunnett") split(seq_len(nrow(gaps)), if (is.null(o$within)) 1 else gaps[[o$within]])) {
    correlation <- cov2cor(vcov(contrasts)[family, family])
    beyond <- function(c) {
      set.seed(1)
      bounds <- rep(c, length(family))
      1 - mvtnorm::pmvt(-bounds, bounds, df = m$df, corr = correlation, abseps = 1e-8, maxpts = 2e6)[1]
    }
    margin <- uniroot(function(c) beyond(c) - o$alpha, c(1, 4), tol = 1e-8)$root * gaps$SE[family]
    pairwise$p_value[family] <- sapply(abs(gaps$t.ratio[family]), beyond)
    pairwise[family, c("lower", "upper")] <- gaps$estimate[family] + cbind(-margin, margin)
  }
  means <- data.frame(estimate = means$emmean, std_error = means$SE, lower = means$lower.CL, upper = means$upper.CL)
  list(means = means, pairwise = pairwise)
}

mean_tables <- function(m, o) {
  grid <- emmeans::ref_grid(m$lm, data = m$rows, df = m$df, nesting = o$nesting)
  grid@bhat <- with_aliased(m, m$beta)
  grid@V <- m$v
  found <- suppressMessages(emmeans::emmeans(grid, strsplit(o$pairwise, ":")[[1]], by = o$within))
  if (!is.null(o$adjust) || !is.null(o$within) || grepl(":", o$pairwise)) return(family_tables(found, m, o))
  if (!is.null(o$at_levels)) {
    # emmeans 1.8 averages an offset over the levels. One that is made of the factor is predict()'s.
    at <- o$at_levels(m$rows)
    found@grid$.offset. <- model.offset(model.frame(delete.response(terms(m$lm)), at))
    agree(predict(found), predict(m$lm, at))
  }
  means <- summary(found, level = 1 - o$alpha)
  gaps <- summary(pairs(found), adjust = "tukey")
  count <- nrow(means)
  # qtukey() stops at four digits.
  range <- uniroot(function(q) ptukey(q, count, m$df) - (1 - o$alpha), c(1, 20), tol = 1e-13)$root
  margin <- range / sqrt(2) * gaps$SE
  bound <- choose(count, 2) * 2 * pt(-abs(gaps$estimate / gaps$SE), m$df)
  list(
    means = data.frame(
      level = as.character(means[[1]]), estimate = means$emmean, std_error = means$SE,
      lower = means$lower.CL, upper = means$upper.CL
    ),
    pairwise = data.frame(
      estimate = gaps$estimate, std_error = gaps$SE, lower = gaps$estimate - margin,
      upper = gaps$estimate + margin, p_value = ifelse(bound < 1e-9, bound, gaps$p.value %or% NA)
    )
  )
}

anova_report <- function(rows, o) {
  m <- reference_model(rows, o)
  report <- list(model = model_record(m), terms = term_table(rows, o), overall = overall_table(m, o$alpha))
  if (isTRUE(o$lack_of_fit)) {
    lack <- replicate_test(m, o$alpha)
    report$lack_of_fit <- rbind(tested_source("lack_of_fit", lack), untested_source("pure_error", lack$df2, lack$pure))
  }
  c(report, if (!is.null(o$pairwise)) mean_tables(m, o))
}

# `smaller` lists the reduced models, as changes to the full one.
ftest_report <- function(rows, o) {
  m <- reference_model(rows, o)
  smaller <- o$smaller %or% c(if (!is.null(o$drop)) paste("~ . -", o$drop), o$reduced)
  tests <- if (is.null(smaller)) overall_test(m, o$alpha) else stacked(smaller, function(change) {
    formula <- update(formula(m$lm), change)
    frame <- model.frame(formula, m$rows)
    shift <- m$whiten((model.offset(frame) %or% 0) - m$offset)
    test <- nested_test(m, m$whiten(model.matrix(formula, frame)), o$alpha, drop(shift))
    if (!m$gls && !m$robust) agree(test$f, anova(lm(formula, m$rows, weights = .w), m$lm)$F[2])
    test
  })
  tests$partial_r_squared <- tests$ss / (tests$ss + m$sse)
  if (!is.null(o$lines)) tests$hypothesis <- c("parallel", "concurrent", "coincident")
  sse <- m$sse + c(tests$ss, 0)
  models <- data.frame(df_residual = m$df_error + c(tests$df1, 0), sse, r_squared = 1 - sse / total_ss(m))
  list(model = model_record(m), tests = tests, models = models)
}

# `equations` is the hypothesis as rows of [C | h].
glh_report <- function(rows, o) {
  m <- reference_model(rows, o)
  given <- o$equations[, which(m$kept), drop = FALSE]
  null <- o$equations[, ncol(o$equations)]
  independent <- with(qr(t(given)), pivot[1:rank])
  contrasts <- given[independent, , drop = FALSE]
  q <- nrow(contrasts)
  ss <- car::linearHypothesis(m$white, contrasts, null[independent])$`Sum of Sq`[2]
  estimates <- t_table(drop(given %*% m$beta), sqrt(diag(given %*% m$v %*% t(given))), m$df, o, q, null)
  report <- list(
    model = model_record(m), tests = f_row(ss, q, wald_f(m, contrasts, null[independent]), m$df, o$alpha),
    estimates = cbind(estimates, null_value = null)
  )
  if (!is.null(o$alternative)) {
    theirs <- multcomp::glht(m$white, given, rhs = null, alternative = o$alternative, vcov. = m$v, df = m$df)
    agree(estimates$p_value, summary(theirs, multcomp::univariate())$test$pvalues)
    report$prints <- I(in_words(qt(o$alpha, m$df, lower.tail = o$alternative == "less")))
  }
  if (isTRUE(o$restricted)) report$restricted <- restricted_table(m, contrasts, null[independent])
  if (!is.null(o$effect)) report$power <- hypothesis_power(m, o, contrasts, o$effect[independent])
  report
}

# By fitting what the hypothesis leaves free: beta = start + free %*% gamma.
restricted_table <- function(m, contrasts, null) {
  start <- MASS::ginv(contrasts) %*% null
  free <- MASS::Null(t(contrasts))
  columns <- m$xw %*% free
  fit <- lm(drop(m$yw - m$xw %*% start) ~ 0 + columns)
  from_beta <- qr.solve(columns, m$xw)
  v <- if (m$robust) from_beta %*% m$v %*% t(from_beta) else vcov(fit)
  data.frame(
    estimate = with_aliased(m, start + free %*% coef(fit)),
    std_error = with_aliased(m, sqrt(abs(diag(free %*% v %*% t(free)))))
  )
}

hypothesis_power <- function(m, o, contrasts, effect) {
  v <- m$v * ((o$sigma %or% m$sigma) / m$sigma)^2
  noncentrality <- drop(effect %*% solve(contrasts %*% v %*% t(contrasts), effect))
  q <- length(effect)
  power <- if (is.null(o$alternative) || q > 1) {
    pf(qf(1 - o$alpha, q, m$df), q, m$df, noncentrality, lower.tail = FALSE)
  } else {
    less <- o$alternative == "less"
    pt(qt(o$alpha, m$df, lower.tail = less), m$df, sign(effect) * sqrt(noncentrality), lower.tail = less)
  }
  list(noncentrality = noncentrality, power = power)
}
