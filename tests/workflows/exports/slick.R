# Prints each slot of a Slick file with its R class, as slick_slots.txt has them. With a folder, also writes its contents.
arguments <- commandArgs(TRUE)
describe <- function(part) {
  stopifnot(isS4(part), attr(attr(part, "class"), "package") == "Slick")
  slots <- attributes(part)
  for (name in setdiff(names(slots), "class")) {
    value <- slots[[name]]
    label <- paste0(slots$class, "@", name)
    kind <- if (isS4(value)) attr(value, "class") else paste(class(value), typeof(value), length(dim(value)))
    cat(label, " ", kind, "\n", sep = "")
    if (isS4(value)) {
      describe(value)
    } else if (length(arguments) > 1 && !is.symbol(value)) {
      rows <- if (is.array(value)) cbind(arrayInd(seq_along(value), dim(value)) - 1, c(value))
      else if (is.data.frame(value)) value else data.frame(value = unlist(value))
      write.csv(rows, file.path(arguments[2], label), row.names = FALSE)
    }
  }
}
describe(readRDS(arguments[1]))
