"""The helpers that exported functions call, in each language.

They read a column as the engine does. TRUE and FALSE are 1 and 0, also as text. A column of numbers
is compared with a label as a number, and any other as text without its outer spaces. A column
with value labels may be given as its labels or as its codes.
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
    return np.array([label_key(u) == label_key(v) for u, v in zip(as_label(a), as_label(b))])""",
        "label_key": """\
def label_key(text):  # without letter case, but for genotypes such as Aa
    text = " ".join(text.split())
    genotype = len(text) == 2 and text[0].lower() == text[1].lower()
    return text if genotype else text.casefold().removesuffix(".") or text""",
        "as_code": """\
def as_code(column, labels, codes):  # other text gives NaN, which equals no code
    known = dict(zip(map(label_key, labels), codes))
    def code(text):
        try:
            return as_number([known.get(label_key(text), text)])[0]
        except ValueError:
            return np.nan
    cells = as_label(column)
    return as_number(column if cells is None else list(map(code, cells)))""",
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
  label_key(a) == label_key(b)
}""",
        "label_key": """\
label_key <- function(v) {  # without letter case, but for genotypes such as Aa
  v <- gsub("[[:space:]]+", " ", as_label(v))
  genotype <- nchar(v) == 2 & tolower(substr(v, 1, 1)) == tolower(substr(v, 2, 2))
  ifelse(genotype, v, sub("(.)[.]$", "\\\\1", tolower(v)))
}""",
        "as_code": """\
as_code <- function(v, labels, codes) {  # other text gives Inf, which equals no code
  if (is.null(as_label(v))) return(as_number(v))
  code <- rev(codes)[match(label_key(v), rev(label_key(labels)))]
  code <- ifelse(is.na(code), suppressWarnings(as_number(v)), code)
  ifelse(is.na(code), Inf, code)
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
    same = strcmp(label_key(a), label_key(b));
  end
end""",
        "label_key": """\
function keys = label_key(v)  % without letter case, but for genotypes such as Aa
  keys = regexprep(as_label(v), '\\s+', ' ');
  plain = ~cellfun(@(k) numel(k) == 2 && strcmpi(k(1), k(2)), keys);
  keys(plain) = regexprep(lower(keys(plain)), '(.)[.]$', '$1');
end""",
        "as_code": """\
function code = as_code(v, labels, codes)  % other text gives NaN, which equals no code
  code = as_number(v);
  if ~isempty(as_label(v))
    keys = label_key(v);
    for k = 1:numel(codes)
      code(strcmp(keys, label_key(labels(k)))) = codes(k);
    end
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
