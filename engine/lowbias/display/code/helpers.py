"""The helpers that exported functions call, in each language.

They read a column as the engine does. TRUE and FALSE are 1 and 0, also as text. A column of numbers
is compared with a label as a number, and any other as text without its outer spaces.
"""

HELPERS = {
    "python": {
        "as_number": """\
def as_number(column):
    cells = np.asarray(column)
    if cells.dtype.kind not in "biuf":
        truth = {"true": 1, "false": 0}
        cells = np.array([truth.get(str(cell).strip().lower(), cell) for cell in cells], object)
    return cells.astype(float)""",
        "as_label": """\
def as_label(column):
    cells = np.asarray(column)
    if cells.dtype.kind in "biuf":
        return None
    cells = [int(cell) if isinstance(cell, float) and cell % 1 == 0 else cell for cell in cells]
    return np.array([str(cell).strip() for cell in cells], object)""",
        "is_label": """\
def is_label(column, text, number):
    labels = as_label(column)
    return np.asarray(column) == number if labels is None else labels == text""",
        "same_cells": """\
def same_cells(a, b):
    if as_label(a) is None or as_label(b) is None:
        return as_number(a) == as_number(b)
    def key(text):  # without letter case, but for genotypes such as Aa
        text = " ".join(text.split())
        genotype = len(text) == 2 and text[0].lower() == text[1].lower()
        return text if genotype else text.casefold().removesuffix(".") or text
    return np.array([key(u) == key(v) for u, v in zip(as_label(a), as_label(b))])""",
    },
    "r": {
        "as_number": """\
as_number <- function(v) {
  if (is.numeric(v) || is.logical(v)) return(as.numeric(v))
  as.numeric(sub("^false$", "0", sub("^true$", "1", tolower(trimws(v)))))
}""",
        "as_label": "as_label <- function(v) if (is.numeric(v) || is.logical(v)) NULL else trimws(v)",
        "is_label": """\
is_label <- function(v, text, number) {
  if (is.null(as_label(v))) as.numeric(v) %in% number else as_label(v) == text
}""",
        "same_cells": """\
same_cells <- function(a, b) {
  if (is.null(as_label(a)) || is.null(as_label(b))) return(as_number(a) == as_number(b))
  key <- function(v) {  # without letter case, but for genotypes such as Aa
    v <- gsub("[[:space:]]+", " ", as_label(v))
    genotype <- nchar(v) == 2 & tolower(substr(v, 1, 1)) == tolower(substr(v, 2, 2))
    ifelse(genotype, v, sub("(.)[.]$", "\\\\1", tolower(v)))
  }
  key(a) == key(b)
}""",
    },
    "matlab": {
        "as_number": """\
function v = as_number(v)
  if ~isnumeric(v) && ~islogical(v)
    v = str2double(regexprep(lower(strtrim(cellstr(v))), {'^true$', '^false$'}, {'1', '0'}));
  end
  v = double(v(:));
end""",
        "as_label": """\
function labels = as_label(v)
  labels = {};
  if ~isnumeric(v) && ~islogical(v)
    labels = reshape(strtrim(cellstr(v)), [], 1);
  end
end""",
        "is_label": """\
function same = is_label(v, text, number)
  if isempty(as_label(v))
    same = v(:) == number;
  else
    same = strcmp(as_label(v), text);
  end
end""",
        "same_cells": """\
function same = same_cells(a, b)
  if isempty(as_label(a)) || isempty(as_label(b))
    same = as_number(a) == as_number(b);
  else
    a = regexprep(as_label(a), '\\s+', ' ');
    b = regexprep(as_label(b), '\\s+', ' ');
    genotype = cellfun(@(v) numel(v) == 2 && strcmpi(v(1), v(2)), a);
    alike = strcmpi(regexprep(a, '(.)[.]$', '$1'), regexprep(b, '(.)[.]$', '$1'));
    same = strcmp(a, b) | (alike & ~genotype);
  end
end""",
        "ifelse": """\
function v = ifelse(test, yes, no)
  [yes, v] = deal(yes + zeros(size(test)), no + zeros(size(test)));
  v(test) = yes(test);
end""",
        "mean_within": """\
function m = mean_within(v, keep)
  m = sum(v(keep))/max(sum(keep), 1);
end""",
        "within": """\
function v = within(v, keep)
  v(~keep) = 0;
end""",
    },
}
