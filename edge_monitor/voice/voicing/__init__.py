"""Whether the voice is sounding, and at what pitch, every 10 ms.

This runs on all audio all day, so it is compiled to a small shared library, the kernel. `tracker.py`
gathers a block of 25 frames and makes one call into it:

1. `features.py` takes each frame's spectrum, against the noise floor and the recent peak.
2. `network.py` scores pitch and voicing, looking 60 ms ahead.
3. `correlation.py` makes the rough pitch exact, and recognises mains hum.
4. `decision.py` runs those steps, skips them in steady quiet, and overrules the network on hum and notes.

The own-voice network is in the kernel too. A function marked `@kernel` keeps to these rules:

- It is Python that numba can compile, and it calls only other kernel functions, `primitives.py` and
  arithmetic.
- It allocates nothing. Every buffer is a field of the state record, and every weight of the weights record.
  An array expression such as `a + b` would allocate, so loops are written out.
- All that it remembers between blocks is in the state record. Zeroing that starts a new stream.
- Indexes are not checked. The result of `multiply` must be made of whole tiles.
- Module constants are compiled in. The library's name holds a hash of the sources that `jit.file_name`
  lists, and a change in any other file does not compile it again.

`voice/compiler.py` builds the library in a process of its own, and `jit.py` finds and loads it.
"""
