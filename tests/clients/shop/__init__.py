"""The Django app of `django_dsl.py`."""
