"""How is a step in time taken?

`rodas.py`, `even_steps.py` and `langevin.py` take the steps. `stepper.py` has what they share and the loop
over them, and `trace.py` turns that loop into a trace.
"""
