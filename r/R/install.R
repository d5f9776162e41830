environment_folder <- function() file.path(tools::R_user_dir("fmmdask", "data"), "venv")

in_environment <- function(program) {
  if (.Platform$OS.type == "windows") {
    file.path(environment_folder(), "Scripts", paste0(program, ".exe"))
  } else {
    file.path(environment_folder(), "bin", program)
  }
}

find_command <- function() {
  chosen <- getOption("fmmdask.command")
  if (!is.null(chosen) && !file.exists(chosen)) {
    fail(sprintf("The option fmmdask.command is %s, and there is no such file.", chosen))
  }
  found <- c(chosen, Sys.which("fmm-dask"), in_environment("fmm-dask"))
  unname(found[nzchar(found) & file.exists(found)][1])
}

run_program <- function(program, ..., wd = NULL) {
  processx::run(program, c(...), wd = wd, env = child_environment(), error_on_status = FALSE,
                stderr_to_stdout = TRUE)
}

find_python <- function(python) {
  recent <- "import sys; sys.exit(sys.version_info < (3, 11))"
  for (path in Sys.which(python)) {
    if (nzchar(path) && run_program(path, "-c", recent)$status == 0) return(path)
  }
  fail("fmm-dask needs Python 3.11 or later. Install it, or give its path as `python`.")
}

#' Install the Python side, or find it
#'
#' The package runs the command `fmm-dask`. It looks for it in the option `fmmdask.command`, then on the
#' `PATH`, then in the environment that this function makes under [tools::R_user_dir()].
#'
#' @param source The folder of a clone of fmm-dask.
#' @param extras Optional parts. `"gis"` reads and writes map files, and `"land"` is the world's coastline.
#' @param python Python 3.11 or later. The first of these that will do is used.
#' @param force Install even if the command is found, as to upgrade it.
#' @return The command's path, invisibly.
#' @examples
#' \dontrun{
#' fmm_install("~/fmm-dask")
#' }
#' @export
fmm_install <- function(source = ".", extras = "gis", python = c("python3", "python", "py"),
                        force = FALSE) {
  if (force || is.na(find_command())) {
    if (!dir.exists(file.path(source, "fmm_dask"))) {
      fail(sprintf("%s is not a clone of fmm-dask. Give that folder as `source`.", source))
    }
    wanted <- paste0(".", if (length(extras)) sprintf("[%s]", paste(extras, collapse = ",")))
    step <- function(program, ...) {
      done <- run_program(program, ..., wd = source)
      if (done$status != 0) fail(paste("The installation failed:", done$stdout, sep = "\n"))
    }
    message("Installing into ", environment_folder(), ", which takes a few minutes.")
    step(find_python(python), "-m", "venv", environment_folder())
    step(in_environment("python"), "-m", "pip", "install", "--quiet", "--prefer-binary", wanted)
  }
  message("Using ", find_command())
  invisible(find_command())
}
