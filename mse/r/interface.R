# Defines `mse`, through which R calls the Python package.
#
# Values cross as lists that say what they hold, and values.py is the other side. reticulate's own conversion is not
# enough: it drops names and dimnames, turns NA into TRUE, and in older versions cannot use NumPy 2.

mse <- local({
  python <- reticulate::import("mse.r.values")

  # From R to Python ----

  pack <- function(x) {
    if (is.null(x)) return(list(kind = "null"))
    if (inherits(x, "mse_object")) return(list(kind = "object", held = .subset2(x, "held")))
    if (inherits(x, "python.builtin.object")) return(list(kind = "python", value = x))
    if (is.function(x)) return(pack_function(x))
    if (is.data.frame(x)) {
      rows <- if (.row_names_info(x) > 0) texts(rownames(x))
      return(list(kind = "frame", names = texts(names(x)), rows = rows, items = unname(lapply(x, pack))))
    }
    if (is.list(x)) return(list(kind = "list", names = texts(names(x)), items = unname(lapply(x, pack))))
    if (isS4(x) || !is.atomic(x)) {
      stop("mse cannot use an object of class ", class(x)[1], ". Try as.data.frame().", call. = FALSE)
    }
    labels <- if (is.null(dim(x))) list(names(x)) else dimnames(x)
    packed <- list(
      shape = as.list(if (is.null(dim(x))) length(x) else unname(dim(x))),
      labels = unname(lapply(labels, texts)),
      axes = texts(names(labels))
    )
    if (is.numeric(x) || is.logical(x)) {
      c(packed, list(kind = if (is.logical(x)) "logical" else "number", bytes = writeBin(as.double(x), raw())))
    } else {
      c(packed, list(kind = "text", values = texts(x)))
    }
  }

  texts <- function(x) {
    x <- enc2utf8(as.character(x))
    items <- as.list(x)
    items[is.na(x)] <- list(NULL)
    items
  }

  pack_function <- function(f) {
    keys <- as.list(formals(args(f)))
    keys <- keys[names(keys) != "..."]
    # A default that is not a plain constant is left for R to work out.
    default <- function(key) {
      if (identical(keys[[key]], quote(expr = ))) return(NULL)
      is_constant <- all(all.names(keys[[key]]) %in% c("c", "-"))
      pack(if (is_constant) eval(keys[[key]], baseenv()))
    }
    list(
      kind = "function",
      names = texts(names(keys)),
      defaults = lapply(names(keys), default),
      call = function(arguments) {
        tryCatch(pack(do.call(f, unpack(arguments))), error = failure)
      },
      contents = function() tryCatch(serialize(contents(f), NULL, version = 2), error = function(e) NULL)
    )
  }

  failure <- function(error) list(kind = "error", message = enc2utf8(conditionMessage(error)))

  # The text of a function, and the user's own values and functions that it names. A study's identity hashes this.
  contents <- function(f) {
    seen <- list()
    visit <- function(x) {
      if (is.function(x) || is.environment(x)) {
        if (any(vapply(seen, identical, TRUE, x))) return("seen")
        seen[[length(seen) + 1]] <<- x
      }
      if (inherits(x, c("mse_object", "python.builtin.object"))) return("Python")
      if (is.environment(x)) return(if (is_own(x)) visit(mget(sort(names(x), method = "radix"), x)))
      if (is.list(x)) return(list(lapply(unclass(x), visit), lapply(attributes(x), visit)))
      if (!is.function(x)) return(x)
      text <- deparse(x, control = c("keepInteger", "keepNA", "showAttributes", "hexNumeric"))
      named <- setdiff(c(names_in(formals(x)), names_in(body(x))), c("", names(formals(x))))
      used <- lapply(named, own_value, environment(x))
      list(text, lapply(used, visit))
    }
    visit(f)
  }

  # Text counts too, since get() could take it for a name.
  names_in <- function(code) {
    if (is.call(code) || is.pairlist(code)) return(unlist(lapply(as.list(code), names_in)))
    if (is.symbol(code) || is.character(code)) as.character(code)
  }

  is_own <- function(place) {
    is.environment(place) && !isNamespace(place) && !grepl("^(base$|R_EmptyEnv|package:)", environmentName(place))
  }

  own_value <- function(name, place) {
    while (is.environment(place) && !identical(place, emptyenv())) {
      if (isNamespace(place)) return(NULL)
      if (is_own(place) && exists(name, place, inherits = FALSE)) {
        return(tryCatch(if (name == "...") eval(quote(list(...)), place) else get(name, place), error = function(e) NULL))
      }
      place <- parent.env(place)
    }
  }

  # From Python to R ----

  unpack <- function(x) {
    named <- function(items) if (length(x$names)) stats::setNames(items, unlist(x$names)) else items
    switch(x$kind,
      null = NULL,
      error = stop(x$message, call. = FALSE),
      object = structure(list(held = x$held), class = "mse_object"),
      "function" = function(...) answer(python$call(x$held, pack_arguments(list(...)))),
      list = named(lapply(x$items, unpack)),
      frame = list2DF(named(lapply(x$items, unpack))),
      unpack_array(x)
    )
  }

  unpack_array <- function(x) {
    shape <- unlist(x$shape)
    values <- readBin(x$bytes, "double", prod(shape))
    values[is.na(values)] <- NA
    levels <- as.character(unlist(x$levels))
    values <- switch(x$kind,
      number = values,
      logical = as.logical(values),
      text = levels[values],
      factor = factor(levels[values], levels)
    )
    labels <- lapply(x$labels, unlist)
    if (length(shape) > 1) return(array(values, shape, if (length(labels)) stats::setNames(labels, unlist(x$axes))))
    if (length(labels)) names(values) <- labels[[1]]
    values
  }

  pack_arguments <- function(arguments) list(names = texts(names(arguments)), items = unname(lapply(arguments, pack)))

  answer <- function(reply) {
    for (message in reply$warnings) warning(message, call. = FALSE)
    unpack(reply$value)
  }

  # Python's objects in R ----

  member <- function(x, name) answer(python$member(.subset2(x, "held"), name))
  members <- function(x) as.character(unlist(python$members(.subset2(x, "held"))))
  registerS3method("$", "mse_object", member)
  registerS3method("[[", "mse_object", member)
  registerS3method("names", "mse_object", members)
  registerS3method("print", "mse_object", function(x, ...) {
    cat(python$text(.subset2(x, "held")), "\n", sep = "")
    invisible(x)
  })

  unpack(python$package())
})
