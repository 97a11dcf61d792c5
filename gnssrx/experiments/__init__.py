"""The demo, and the papers' experiments.

Each experiment is a module with `run(output_dir, *, quick, …) -> Report`. Its further keyword
parameters say which of the options of `gnssrx.reproduce` it takes; `inputs` takes the files.
"""

EXPERIMENTS = {
    "song2022": "song2022",
    "song2022-greenland": "song2022_greenland",
    "wu2018": "wu2018",
    "zhang2021": "zhang2021",
}
