"""Regression models of an output, for `auto`, tables and explanations.

Both Gaussian processes see designs through `encoding`, and take their Matérn kernel from `kernels`. `kriging` is for
data that is fitted once: it costs rows^3, and `validation` chooses its kind. `sparse_gp` is refitted after every few
evaluations of a run, in milliseconds, and `surrogate` joins it to an output's likelihood and scatter.

Every model is immutable. A fit returns a new one, and depends on nothing but its arguments.
"""
