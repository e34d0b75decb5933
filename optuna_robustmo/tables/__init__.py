"""Tables as people, programs and spreadsheets save them."""
