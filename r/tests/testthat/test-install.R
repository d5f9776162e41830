test_that("Python is found as Windows' py, and pip is told to prefer wheels", {
  need(.Platform$OS.type == "unix", "a shell")
  folder <- scratch_folder()
  dir.create(file.path(folder, "fmm_dask"))
  asked <- file.path(folder, "asked.txt")
  before <- Sys.getenv(c("PATH", "R_USER_DATA_DIR"))
  on.exit(do.call(Sys.setenv, as.list(before)), add = TRUE)
  Sys.setenv(PATH = paste0(folder, ":", before[["PATH"]]), R_USER_DATA_DIR = folder)
  program <- function(path, code) {
    dir.create(dirname(path), recursive = TRUE, showWarnings = FALSE)
    writeLines(c("#!/bin/sh", code), path)
    Sys.chmod(path, "755")
  }
  for (name in c("python3", "python")) program(file.path(folder, name), "exit 1")
  for (path in c(file.path(folder, "py"), in_environment("python"))) {
    program(path, paste('echo "${0##*/} $*" >>', shQuote(asked)))
  }
  suppressMessages(fmm_install(folder, force = TRUE))
  expect_match(readLines(asked)[2], "^py -m venv")
  expect_match(readLines(asked)[3], "^python -m pip install .*--prefer-binary")
})
