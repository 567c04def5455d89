# make demo    run the nodes against the simulated vehicle
# make gazebo  fly them along a hull in Gazebo, which is installed if it is missing
# make test    run the tests
# make check   lint and type-check
# ARGS goes to the dive or to pytest, as in: make test ARGS="-k launch"

PYTHON ?= python3
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin

# A sourced ROS 2 and the wheels must not be mixed, so each has its own kind of environment.
ifneq ($(and $(AMENT_PREFIX_PATH),$(shell $(PYTHON) -c "import rclpy; print(1)" 2>/dev/null)),)
ROS := sourced
VENV_OPTIONS := --system-site-packages
# The system's compiled libraries work only with the major version of numpy they were built for.
SAME_NUMPY := "numpy==$(shell $(PYTHON) -c "import numpy; print(numpy.__version__[0])").*"
else
ROS := wheels
endif

.PHONY: demo gazebo test check clean

demo: $(VENV)/.installed-$(ROS)
	$(BIN)/distance-keeping demo $(ARGS)

gazebo: $(VENV)/.installed-$(ROS)
	$(BIN)/python -m distance_keeping.gazebo
	$(BIN)/distance-keeping gazebo $(ARGS)

# ROS's own pytest plugins are not used here, and do not load in every version of pytest.
test: $(VENV)/.extra-test
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/python test/support/warm_up.py
	OPENBLAS_NUM_THREADS=1 OMP_NUM_THREADS=1 $(BIN)/pytest -n $(WORKERS) --dist loadfile \
		-p no:launch_testing -p no:launch_ros $(ARGS)

check: $(VENV)/.extra-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

clean:
	rm -rf $(VENV) build dist install log *.egg-info

$(VENV)/.created-$(ROS):
	$(PYTHON) -m venv $(if $(wildcard $(VENV)/.created-*),--clear) $(VENV_OPTIONS) $(VENV)
	@touch $@

$(VENV)/.installed-$(ROS): $(VENV)/.created-$(ROS) setup.py
	@echo "Installing into $(VENV); the first time takes a minute or two."
ifeq ($(ROS),sourced)
	$(BIN)/pip install --quiet --disable-pip-version-check -e . $(SAME_NUMPY)
else
	@$(BIN)/pip install --quiet --disable-pip-version-check -e ".[ros]" || { \
		echo "The ROS 2 wheels could not be installed; going on without them."; \
		$(BIN)/pip install --quiet --disable-pip-version-check -e .; }
endif
	@touch $@

$(VENV)/.extra-%: $(VENV)/.installed-$(ROS)
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[$*]" $(SAME_NUMPY)
	@touch $@
