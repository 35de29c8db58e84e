"""Random settings for property tests."""

from hypothesis import strategies as st

from support.runs import CLOCKLESS, KERNELS, WITH_CLOCK

seeds = st.integers(0, 2**63 - 1)
grids = st.lists(st.floats(0, 1) | st.sampled_from([0.0, 0.9, 1.0]), min_size=1, max_size=6)
offsets = st.lists(st.floats(-1, 1) | st.sampled_from([0.0, -0.02, 0.02]), min_size=1, max_size=5)
variants = st.fixed_dictionaries(
    {},
    optional={
        "coupling": st.floats(0.2, 5) | st.floats(5, 1000),
        "window": st.just("fixed"),
        "leak": st.floats(-5, 0.99),
    },
)
lazy_options = st.tuples(variants, st.sampled_from(["double", "single"])).map(
    lambda pair: pair[0] | {"precision": pair[1]}
)
times = st.lists(st.floats(0, 3) | st.floats(0, 60), min_size=1, max_size=6)
clock_options = st.tuples(variants, st.sampled_from([KERNELS[name] for name in WITH_CLOCK])).map(
    lambda pair: pair[0] | pair[1]
)
power_options = st.tuples(st.floats(0, 2), st.floats(0, 1)).map(
    lambda pair: {
        "model": "power",
        "homogeneity": pair[0],
        "skew": pair[1] * min(pair[0], 2 - pair[0]),
    }
)
kernel_options = st.one_of(
    lazy_options,
    variants.map(lambda variant: variant | {"method": "voltage"}),
    st.sampled_from([{"model": model} for model in CLOCKLESS]),
    power_options,
)
