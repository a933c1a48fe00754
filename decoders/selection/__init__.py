"""Choosing one of a question's options from weak evidence, whatever kind of evidence that is.

`question` says what is asked. A `paradigm` plans what the person is shown, and turns their signal into evidence.
`sequential_test` adds the evidence up and says when to stop. `selection` joins the three for one question.
"""
