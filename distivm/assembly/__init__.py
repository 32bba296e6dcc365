"""Put a problem together, once, on the way down to the solver.

`assemble_problem` joins a graph to its probabilities, costs and benefits. `plan_campaign`
then adds what a run's options say of people: who has adopted, who would accept, and who is in which group.
"""
