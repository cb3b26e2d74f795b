# regcli select. Every candidate is fitted afresh; a subset is a vector of term numbers.

# `lower` lists, by label, the terms that a term cannot be without.
candidates <- function(m, o, train = 1:m$n) {
  labels <- attr(terms(m$lm), "term.labels")
  owner <- attr(m$all_x, "assign")
  columns <- m$whiten(m$all_x)
  n <- length(train)
  y <- m$yw[train]
  used <- function(subset) owner %in% c(0, subset)
  fit <- function(subset) lm.fit(columns[train, used(subset), drop = FALSE], y)
  full <- fit(seq_along(labels))
  total <- sum(qr.resid(qr(if (m$about_mean) m$ones[train] else columns[train, 0]), y)^2)
  log_weights <- sum(log(m$rows$.w[train])) - m$log_det
  measures <- function(subset) {
    own <- fit(subset)
    sse <- sum(own$residuals^2)
    df <- n - own$rank
    deviance <- n * log(2 * pi * sse / n) + n - log_weights
    c(
      sse = sse, df = df, ms_residual = sse / df, r_squared = 1 - sse / total,
      adj_r_squared = 1 - sse / df / (total / (n - m$about_mean)),
      cp = sse / (sum(full$residuals^2) / full$df.residual) - n + 2 * own$rank,
      aic = deviance + 2 * (own$rank + 1), bic = deviance + log(n) * (own$rank + 1),
      press = sum((own$residuals / (1 - if (own$rank) hat(own$qr) else 0))^2)
    )
  }
  keep <- match(c(o$keep, unlist(o$lower[o$keep])), labels)
  list(
    labels = labels, measures = measures, keep = sort(keep), most = o$max_size %or% length(labels),
    allowed = function(subset) all(keep %in% subset) && all(unlist(o$lower[labels[subset]]) %in% labels[subset]),
    score = function(subset) {
      own <- measures(subset)
      if (o$criterion == "adj-r2") -own[["adj_r_squared"]] else own[[o$criterion]]
    },
    missed = function(subset, test) {
      sum((m$yw[test] - columns[test, used(subset), drop = FALSE] %*% fit(subset)$coefficients)^2)
    }
  )
}

exhaustive_search <- function(space, o) {
  count <- length(space$labels)
  subsets <- unlist(lapply(0:space$most, combn, x = count, simplify = FALSE), recursive = FALSE)
  subsets <- Filter(space$allowed, subsets)
  best <- which.min(sapply(subsets, space$score))
  table <- as.data.frame(t(sapply(subsets, space$measures)))
  table <- cbind(table[!names(table) %in% c("df", "press")], size = lengths(subsets), chosen = seq_along(subsets) == best)
  table$terms <- lapply(subsets, function(subset) I(space$labels[subset]))
  table <- table[order(table$size, table$sse), ]
  place <- ave(table$size, table$size, FUN = seq_along)
  top <- o$top %or% if (o$method == "all") Inf else 1
  list(chosen = subsets[[best]], subsets = table[table$size > 0 & place <= top, ])
}

step_row <- function(space, before, after) {
  adds <- length(after) > length(before)
  small <- space$measures(if (adds) before else after)
  large <- space$measures(if (adds) after else before)
  df <- small[["df"]] - large[["df"]]
  f <- (small[["sse"]] - large[["sse"]]) / df / large[["ms_residual"]]
  data.frame(
    action = if (adds) "add" else "remove", term = space$labels[setdiff(union(before, after), intersect(before, after))],
    f, p_value = pf(f, df, large[["df"]], lower.tail = FALSE),
    log_p = pf(f, df, large[["df"]], lower.tail = FALSE, log.p = TRUE),
    t(space$measures(after)[c("aic", "bic", "adj_r_squared")])
  )
}

numbered <- function(steps) cbind(step = seq_len(nrow(steps)), steps[names(steps) != "log_p"])

stepwise_search <- function(space, o) {
  every <- seq_along(space$labels)
  current <- if (o$method == "backward") every else space$keep
  visited <- list(current)
  steps <- NULL
  repeat {
    open <- function(subsets) Filter(function(s) space$allowed(s) && !list(s) %in% visited, subsets)
    smaller <- if (o$method != "forward") open(lapply(current, function(j) setdiff(current, j)))
    larger <- if (o$method != "backward" && length(current) < space$most) {
      open(lapply(setdiff(every, current), function(j) sort(c(current, j))))
    }
    too_large <- length(current) > space$most
    following <- NULL
    if (o$criterion == "p") {
      log_p <- function(subsets) vapply(subsets, function(s) step_row(space, current, s)$log_p, 0)
      if (any(too_large | log_p(smaller) >= log(o$alpha_out %or% 0.10))) {
        following <- smaller[[which.max(log_p(smaller))]]
      } else if (any(log_p(larger) < log(o$alpha_in %or% 0.05))) {
        following <- larger[[which.min(log_p(larger))]]
      }
    } else {
      scores <- vapply(c(smaller, larger), space$score, 0)
      if (any(too_large | scores < space$score(current))) following <- c(smaller, larger)[[which.min(scores)]]
    }
    if (is.null(following)) return(list(chosen = current, steps = if (!is.null(steps)) numbered(steps)))
    steps <- rbind(steps, step_row(space, current, following))
    current <- following
    visited <- c(visited, list(current))
  }
}

degree_search <- function(space, o) {
  highest <- length(space$labels)
  up <- stacked(1:highest, function(degree) step_row(space, seq_len(degree - 1), 1:degree))
  down <- stacked(highest:1, function(degree) step_row(space, 1:degree, seq_len(degree - 1)))
  up <- up[cumall(up$p_value < (o$alpha_in %or% 0.05)), ]
  down <- down[cumall(down$p_value >= (o$alpha_out %or% 0.10)), ]
  ends <- c(nrow(up), highest - nrow(down))
  bic <- sapply(ends, function(degree) space$measures(seq_len(degree))[["bic"]])
  list(
    chosen = seq_len(ends[which.min(bic)]), steps = numbered(rbind(up, down)),
    degree = list(forward = ends[1], backward = ends[2], highest = highest)
  )
}

cumall <- function(holds) cumsum(!holds) == 0

searched <- function(space, o) {
  switch(o$method, best = , all = exhaustive_search, degree = degree_search, stepwise_search)(space, o)
}

cross_validation <- function(m, o, chosen, folds) {
  found <- stacked(folds, function(test) {
    space <- candidates(m, o, setdiff(1:m$n, test))
    own <- searched(space, o)$chosen
    list(honest = space$missed(own, test), naive = space$missed(chosen, test), same = setequal(own, chosen))
  })
  rmse <- function(squares) sqrt(sum(squares) / sum(m$rows$.w))
  list(
    folds = length(folds), rmse = rmse(found$honest), naive_rmse = rmse(found$naive),
    training_rmse = rmse(candidates(m, o)$measures(chosen)[["sse"]]), same_model = sum(found$same)
  )
}

# The folds are random, so either each row is a fold, or every way to halve the rows is worked out.
any_folds <- function(m, o, chosen) {
  if (o$cv == m$n) return(cross_validation(m, o, chosen, as.list(1:m$n)))
  stopifnot(o$cv == 2)
  halves <- Filter(function(half) 1 %in% half, combn(m$n, m$n / 2, simplify = FALSE))
  list(one_of = lapply(halves, function(half) cross_validation(m, o, chosen, list(half, setdiff(1:m$n, half)))))
}

select_report <- function(rows, o) {
  o$method <- o$method %or% "best"
  o$criterion <- o$criterion %or% if (o$method %in% c("best", "all")) "bic" else "p"
  m <- reference_model(rows, o)
  space <- candidates(m, o)
  found <- searched(space, o)
  if (!m$gls) agree(space$measures(seq_along(space$labels))[c("aic", "bic")], c(AIC(m$lm), BIC(m$lm)))
  simple <- m$plain && all(m$kept) && is.null(c(o$keep, o$lower, o$max_size, o$top))
  if (simple && o$method == "best" && m$p == length(space$labels) + 1 && m$p > 2) {
    theirs <- summary(leaps::regsubsets(m$x[, -1], m$y, nvmax = m$p))
    agree(found$subsets[c("sse", "r_squared", "adj_r_squared", "cp")], theirs[c("rss", "rsq", "adjr2", "cp")])
  }
  if (simple && o$method == "backward" && o$criterion == "aic") {
    theirs <- step(do.call(lm, list(formula(m$lm), m$rows)), trace = 0)
    stopifnot(setequal(labels(terms(theirs)), space$labels[found$chosen]))
  }
  left_out <- setdiff(space$labels, space$labels[found$chosen])
  o$formula <- update(formula(m$lm), paste(c("~ .", left_out), collapse = " - "))
  final <- reference_model(m$rows, o)
  c(found[names(found) != "chosen"], list(
    model = modifyList(model_record(final), list(n_dropped = m$dropped)),
    selected = list(terms = I(space$labels[found$chosen])),
    coefficients = coefficient_table(final, o),
    cross_validation = if (!is.null(o$cv)) any_folds(m, o, found$chosen)
  ))
}
