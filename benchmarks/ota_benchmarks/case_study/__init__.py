"""The paper's study (its Section 5 and last appendix), on any prices."""
