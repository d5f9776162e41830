# R's values as text. A class changes what its numbers mean, so each is converted or refused.

iso_time <- function(times) {
  microseconds <- round(as.numeric(times) * 1e6)
  whole <- format(.POSIXct(microseconds %/% 1e6, "UTC"), "%Y-%m-%dT%H:%M:%S")
  ifelse(is.na(microseconds), NA, sprintf("%s.%06.0fZ", whole, microseconds %% 1e6))
}

time_of_day <- function(seconds) substr(iso_time(seconds), 12, 26)

# From the bits, since bit64 need not be installed to read a saved object. Its NA is the least integer.
integer64_text <- function(values) {
  bytes <- writeBin(as.vector(unclass(values)), raw(), endian = "big")
  words <- matrix(readBin(bytes, "integer", 4 * length(values), 2, signed = FALSE, endian = "big"), 4)
  negative <- words[1, ] >= 2^15
  words[, negative] <- 65535 - words[, negative] + c(0, 0, 0, 1)
  high <- low <- 0  # the digits above and below the ninth, which doubles hold exactly
  for (word in 1:4) {
    low <- low * 65536 + words[word, ]
    high <- high * 65536 + low %/% 1e9
    low <- low %% 1e9
  }
  text <- paste0(ifelse(negative, "-", ""), ifelse(high > 0, sprintf("%.0f%09.0f", high, low), sprintf("%.0f", low)))
  replace(text, text == "-9223372036854775808", NA)
}

# The numbers in this unit, or NULL if it measures something else.
converted <- function(values, unit) {
  tryCatch(as.vector(unclass(units::set_units(values, unit, mode = "standard"))), error = function(error) NULL)
}

# Lengths in metres and radians in degrees, unless the column's name states its own unit.
with_usual_units <- function(values, name) {
  own <- units::deparse_unit(values)
  stated <- own %in% utils::tail(strsplit(name, "[^[:alnum:]]+")[[1]], 1)
  found <- if (!stated) converted(values, if (own == "rad") "degree" else "m")
  if (is.null(found)) as.vector(unclass(values)) else found
}

as_text <- function(values, name) {
  kind <- setdiff(attr(values, "class"), c("AsIs", "haven_labelled", "labelled", "vctrs_vctr", typeof(values), "numeric"))
  is <- function(...) any(c(...) %in% kind)
  numbers <- function() as.vector(unclass(values))
  if (is("POSIXt")) return(iso_time(as.POSIXct(values)))
  if (is("integer64")) return(integer64_text(values))
  if (is("hms", "ITime")) return(time_of_day(numbers()))
  if (is("Period")) return(time_of_day(numbers() + 60 * attr(values, "minute") + 3600 * attr(values, "hour")))
  if (is("Date", "factor") || !typeof(values) %in% c("double", "integer")) return(as.character(values))
  if (is("times") && !is("dates")) return(time_of_day(86400 * numbers()))
  if (length(kind) && !is("units", "difftime", "Duration")) {
    fail(sprintf("`%s` has the class %s, whose numbers are not understood. Convert it, or leave it out.", name, kind[1]))
  }
  values <- if (is("units")) with_usual_units(values, name) else if (is("difftime")) as.numeric(values, units = "secs") else numbers()
  # The shorter form, so that an id of 1.1 keeps its name, unless it would change the number.
  short <- sprintf("%.15g", as.double(values))
  short[is.na(values)] <- NA
  ifelse(as.numeric(short) == values, short, sprintf("%.17g", as.double(values)))
}

write_table <- function(table, file) {
  quoted <- function(text) {
    escaped <- gsub('"', '""', as_bytes(as.character(text)), fixed = TRUE, useBytes = TRUE)
    ifelse(is.na(text), "", paste0('"', as_bytes(escaped), '"'))
  }
  columns <- Filter(function(column) "POSIXlt" %in% attr(column, "class") || is.atomic(column) && is.null(attr(column, "dim")),
                    as.list(table))
  rows <- do.call(paste, c(unname(lapply(Map(as_text, columns, names(columns)), quoted)), sep = ","))
  writeLines(c(paste(quoted(names(columns)), collapse = ","), rows), file, useBytes = TRUE)
  file
}
