"""Measurements of fit, time and memory. Run them on an otherwise idle machine.

Each of these is a command, as in `python -m benchmarks.fit --help`. docs/benchmarks.md has the
figures.

    fit       fit, time and memory, beside PopulationSim's
    survey    the same for the weights of a travel survey
    methods   each method's own weights and own draw, and what the swaps add
    floor     how near the error is to the least possible, by an integer program
    wide      hundreds of controls, beside pymedm
    release   time and fit beside the last release
    resuming  a run that is killed twice, beside one that is not
    scale     how time, memory and disk grow
    buildings placing households in buildings, beside synthesizing them
    queries   analysts' queries on a large population
    loading   loading a large file
    page      the report on many zones
    generate  writes a made-up region whose true population is known
    recount   counts an exported population against a project's raw files

The other modules serve them. Their files go in `.bench`.
"""
