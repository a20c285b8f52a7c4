"""From detected beats to a rate, a judgement of quality and one median beat."""
