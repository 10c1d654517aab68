"""SigMF: pairs, collections and archives, read leniently and written strictly."""
