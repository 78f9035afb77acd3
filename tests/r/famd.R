# Rscript tests/r/famd.R > tests/r/famd.json
suppressMessages({library(FactoMineR); library(jsonlite)})
set.seed(1)
n <- 46
latent <- rnorm(n)
noisy <- function(labels) labels[cut(rank(latent + rnorm(n)), length(labels), labels = FALSE)]
d <- data.frame(colour = noisy(c("blue", "green", "red")), a = round(latent + rnorm(n), 3), member = noisy(c("no", "yes")),
                b = round(100 * rexp(n), 1), town = sample(c("p", "q", "r", "s"), n, TRUE, 4:1), c = round(rnorm(n) - latent, 3),
                stringsAsFactors = TRUE)
fitted <- 1:40
w <- round(runif(40, 0.5, 3), 2)
categories <- c("colour", "member", "town")
kept <- function(fit) list(
  eigenvalues = unname(fit$eig[, 1]), percentages = unname(fit$eig[, 2]), rows = unname(fit$ind$coord),
  levels = unname(fit$quali.var$coord), level_contributions = unname(fit$quali.var$contrib),
  correlations = unname(fit$quanti.var$coord), names = rownames(fit$var$coord), columns = unname(fit$var$coord),
  contributions = unname(fit$var$contrib))
plain <- FAMD(d[fitted, ], ncp = 9, graph = FALSE)
weighted <- FAMD(d[fitted, ], ncp = 9, row.w = w, graph = FALSE)
supplementary <- FAMD(d, ncp = 9, ind.sup = 41:n, graph = FALSE)
mca <- MCA(d[fitted, categories], ncp = 6, graph = FALSE)
pca <- PCA(d[fitted, c("a", "b", "c")], graph = FALSE)
cat(toJSON(list(
  d = d, w = w, plain = kept(plain), weighted = kept(weighted), supplementary = unname(supplementary$ind.sup$coord),
  mca = list(eigenvalues = unname(mca$eig[, 1]), percentages = unname(mca$eig[, 2]), rows = unname(mca$ind$coord),
             levels = unname(mca$var$coord), columns = unname(mca$var$eta2)),
  pca = list(eigenvalues = unname(pca$eig[, 1]), rows = unname(pca$ind$coord))
), digits = 12, auto_unbox = TRUE, dataframe = "columns"))
