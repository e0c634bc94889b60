#!/usr/bin/env python3
"""How much of each clip can be understood in the `radio` signal by someone with no descrambler."""

import measuring
from scoring import stoi_of

if __name__ == "__main__":
    measuring.build()
    scores = []
    for seed, clip, air in measuring.calls("radio"):
        heard = measuring.through(air, "good", seed)
        scores.append(stoi_of(*measuring.side_by_side(clip, heard)))
    print(f"STOI {min(scores):.2f} to {max(scores):.2f}")
