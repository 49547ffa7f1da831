"""The compiled trainer behind `mlp`.

`descent` is the entry point. It has `workspace` allocate the matrices, and then runs the training
loop of `kernel` on them.
"""
