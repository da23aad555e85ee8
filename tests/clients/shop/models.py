from django.db import models


class Maker(models.Model):
    name = models.CharField(max_length=50)


class Car(models.Model):
    name = models.CharField(max_length=50)
    colour = models.CharField(max_length=50)
    seats = models.IntegerField()
    maker = models.ForeignKey(Maker, models.CASCADE)
