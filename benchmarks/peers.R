# Times R's packages on the values in a file: Rscript peers.R FILE PACKAGE [DRAWS]
# Prints the median seconds of a call after a first, or nothing if the package is missing.
arguments <- commandArgs(trailingOnly = TRUE)
values <- scan(arguments[1], quiet = TRUE)
package <- arguments[2]
if (!suppressWarnings(suppressMessages(require(package, character.only = TRUE)))) quit()

call <- if (package == "revdbayes") {
  prior <- set_prior(prior = "norm", model = "gev", mean = c(0, 0, 0), cov = diag(c(1e4, 1e4, 0.25)))
  function() rpost_rcpp(n = as.integer(arguments[3]), model = "gev", prior = prior, data = values)
} else {
  function() for (i in 1:100) fgev(values)
}
invisible(call())
seconds <- median(replicate(7, system.time(call())[["elapsed"]]))
cat(if (package == "evd") seconds / 100 else seconds)
