"""The live page. Tabs ask for what is new, so none of them can hold up acquisition."""
