"""The demo, and the papers' experiments.

Each experiment is a module with `run(output_dir, *, quick, …) -> Report`. Its further keyword
parameters say which of the options of `gnssrx.reproduce` it takes; `inputs` takes the files,
`passes` takes them as recordings, opened with the options of `process`, and `products` takes them
once any recording among them has been processed, with the module's `PROCESSING` as defaults.
"""

EXPERIMENTS = {
    "fabra2019": "fabra2019.experiment",
    "king2021": "king2021.experiment",
    "song2022": "song2022.experiment",
    "song2022-greenland": "song2022.greenland",
    "wu2018": "wu2018.experiment",
    "zhang2021": "zhang2021.experiment",
}
