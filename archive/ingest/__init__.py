"""The way in. `pipeline` takes a batch through `parse` and `store`; `seal` issues receipts of our own."""
