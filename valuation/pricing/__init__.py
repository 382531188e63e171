"""The engines that price option blocks. `registry` lists them."""
