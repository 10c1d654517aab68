"""Successive interference cancellation: the decoded packets, and their removal from the slots."""
