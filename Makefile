PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin

PYTEST := -m pytest -n auto --maxprocesses 4 --dist worksteal
# Reading, the columns, and the main methods against R and the textbooks.
QUICK := -m "not processes" $(addprefix tests/,columns table io transactions patterns metrics regress \
	distance/test_precomputed.py distance/test_queries.py distance/test_gower.py cluster/centroid/test_kmeans.py \
	cluster/hierarchy/test_agglomerative.py mixture/test_gaussian.py decompose/test_pca.py store/test_archive.py \
	text/test_words.py text/test_embedding.py::test_the_similarities_are_those_that_sentence_transformers_publishes)

.PHONY: demo test quick lowest lint wheel bench

demo: $(VENV)/.base
	$(BIN)/covey cluster examples/penguins.csv --out covey-out

test: $(VENV)/.test
	$(BIN)/python $(PYTEST)

quick: $(VENV)/.test
	$(BIN)/python $(PYTEST) $(QUICK)

lowest: $(VENV)-lowest/.test
	$(VENV)-lowest/bin/python $(PYTEST) $(QUICK)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

wheel: $(VENV)/.base
	PYTHON=$(BIN)/python .ci/wheel

bench: $(VENV)/.bench
	$(BIN)/python -m benchmarks "$(ONLY)"

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -e ".[$*]"
	touch $@

$(VENV)-lowest/.test: pyproject.toml .ci/lowest
	$(PYTHON) -m venv $(@D)
	$(PYTHON) .ci/lowest >$(@D)/constraints.txt
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check -c $(@D)/constraints.txt -e ".[test]"
	touch $@
