"""A program for any process, composed from the functions in stan/functions.

`composition` goes through the steps, which share a `setting`. Each writes its lines to a
`text.Program`, and with each line of the data block it gives the value, so the two cannot part.

| Modules | Write |
|---|---|
| `parameters`, on `variables`, `priors`, `sampled` and `pooling` | The unknowns |
| `formulas`, `rows`, `limits` | Parts as expressions, loops over events, and what is impossible |
| `curves`, `network` | The baseline, the events' weights and the excitation |
| `exact_times`, with `linked`, `missed` and `places` | The likelihoods of events |
| `counts`, `cascade` | Those of counts |

`pieces`, `quadrature` and `pairs` make the data that stands in for the engine's adaptive steps.
"""
