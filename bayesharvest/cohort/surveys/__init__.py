"""The surveys that a reconstruction can use. ``catalogue`` lists them."""
