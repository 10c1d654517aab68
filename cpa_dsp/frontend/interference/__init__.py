"""Finding what is neither a user nor noise in the raw samples, and taking it out.

`suppressor` runs a `survey` on blocks of the stream. Tones are found by `lines` and subtracted by `notch`.
Other interferers are found by `directional`, with `separation` and `classifier`, and taken out by `nulls`.
"""
