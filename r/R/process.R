condition <- function(text, ...) {
  structure(list(message = text, call = NULL), class = c(..., "condition"))
}

fail <- function(text, kind = "InputError") {
  own <- switch(kind, InputError = "fmm_input_error", StoreError = "fmm_store_error",
                ClusterError = "fmm_cluster_error")
  stop(condition(text, own, "fmm_error", "error"))
}

# UTF-8 that R will pass on as it is. In the C locale it would otherwise spell an accent as <U+00E9>.
as_bytes <- function(text) {
  recode <- Encoding(text) != "unknown" | !validUTF8(text)
  text[recode] <- enc2utf8(text[recode])
  if (.Platform$OS.type == "windows") return(enc2utf8(text))
  Encoding(text) <- "unknown"
  text
}

# One line that is written over at a console, and a line for each tenth in a log.
progress_display <- function() {
  shown <- -1
  function(share = NULL) {
    text <- if (is.null(share)) {
      if (interactive() && shown >= 0) paste0("\r", strrep(" ", 40), "\r")
    } else if (interactive()) {
      sprintf("\r[%-30s] %3.0f %%", strrep("=", round(30 * share)), 100 * share)
    } else if (floor(10 * share) > shown) {
      sprintf("%.0f %% done\n", 100 * share)
    }
    if (!is.null(share)) shown <<- floor(10 * share)
    if (!is.null(text)) message(condition(text, "fmm_progress", "message"))
  }
}

# As Ctrl-C would, so that the command stops its workers and leaves a run that resumes.
stop_process <- function(process) {
  if (process$is_alive()) suspendInterrupts({
    process$interrupt()
    process$wait(60000)
    if (process$is_alive()) process$kill_tree()
  })
}

# R puts the system's libraries first on LD_LIBRARY_PATH. A Python from pyenv or conda would then load the
# system's libpython in place of its own, and crash. The user's own entries stay.
child_environment <- function(...) {
  all <- c(unclass(Sys.getenv()), ...)
  script <- paste0(R.home("etc"), Sys.getenv("R_ARCH"), "/ldpaths")
  if ("LD_LIBRARY_PATH" %in% names(all) && file.exists(script)) {
    added <- processx::run("sh", c("-c", 'unset LD_LIBRARY_PATH; . "$0"; printf %s "$LD_LIBRARY_PATH"', script))
    folders <- function(path) strsplit(path, ":", fixed = TRUE)[[1]]
    kept <- setdiff(folders(all[["LD_LIBRARY_PATH"]]), folders(added$stdout))
    all[["LD_LIBRARY_PATH"]] <- paste(kept, collapse = ":")
  }
  all[!duplicated(names(all), fromLast = TRUE)]
}

as_event <- function(line) {
  if (startsWith(line, '{"kind":')) jsonlite::fromJSON(line) else list(kind = "other", text = line)
}

# Runs `fmm-dask` with no shell between, and returns what it printed, with the kinds of a table's columns.
run_command <- function(command, positional = character(), options = list()) {
  program <- find_command()
  if (is.na(program)) fail("The command fmm-dask is not installed. Run fmm_install().", "FmmError")
  scratch <- scratch_folder()
  words <- c(command, as_flags(options, scratch), "--", positional)
  printed <- file.path(scratch, "printed.txt")
  process <- processx::process$new(
    program, as_bytes(words), stdout = printed, stderr = "|",
    env = child_environment(FMM_DASK_MESSAGES = "json", PYTHONUTF8 = "1")
  )
  progress <- progress_display()
  on.exit({
    stop_process(process)
    progress()
  }, add = TRUE, after = FALSE)

  events <- list()
  repeat {
    ended <- !process$is_alive()
    process$poll_io(if (ended) 0 else 200)
    lines <- process$read_error_lines()
    for (event in lapply(lines, as_event)) {
      if (event$kind %in% c("progress", "note")) progress(event$share) else events <- c(events, list(event))
      if (event$kind == "note") message(event$text)
    }
    if (ended && !length(lines)) break
  }
  raise(events, process$get_exit_status())
  columns <- do.call(c, lapply(events, `[[`, "columns"))
  structure(readLines(printed, encoding = "UTF-8", warn = FALSE), columns = columns)
}

# Warnings wait for the end, or a handler that catches one would cut the command short.
raise <- function(events, status) {
  of_kind <- function(kind) Filter(function(event) event$kind == kind, events)
  for (event in of_kind("warning")) warning(condition(event$text, "fmm_warning", "warning"))
  for (event in of_kind("error")) fail(event$text, event$class)
  some_animals_failed <- 3
  if (!status %in% c(0, some_animals_failed)) {
    said <- utils::tail(vapply(of_kind("other"), `[[`, "", "text"), 20)
    fail(paste(c(sprintf("fmm-dask stopped with status %d.", status), said), collapse = "\n"), "FmmError")
  }
}

# A folder that is removed when the calling function returns.
scratch_folder <- function(frame = parent.frame()) {
  folder <- tempfile("fmmdask")
  dir.create(folder)
  do.call(on.exit, list(bquote(unlink(.(folder), recursive = TRUE)), add = TRUE), envir = frame)
  folder
}
